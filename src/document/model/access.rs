//! What may be read and written in each view: the `urn:zitadel:schema:permission` keyword, and
//! `only` and `setOnce` in `x-form`.

use serde_json::Value;

use super::{Graph, NodeId};
use crate::{
    document::invalid,
    domain::{Result, json},
};

pub const KEYWORD: &str = "urn:zitadel:schema:permission";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Audience {
    /// `self` in a document.
    #[default]
    User,
    Owner,
}

/// Which page a form is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    SignUp,
    Profile,
}

impl Purpose {
    /// From the value of `x-form.only`.
    pub fn named(name: &Value) -> Option<Self> {
        match name.as_str()? {
            "signUp" => Some(Self::SignUp),
            "profile" => Some(Self::Profile),
            _ => None,
        }
    }
}

/// Who fills in the data, and on which page.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct View {
    pub audience: Audience,
    pub purpose: Option<Purpose>,
}

impl View {
    pub const COUNT: usize = 6;

    /// A different number below [`View::COUNT`] for each view.
    pub fn index(self) -> usize {
        self.audience as usize + 2 * self.purpose.map_or(0, |purpose| purpose as usize + 1)
    }
}

impl From<Audience> for View {
    fn from(audience: Audience) -> Self {
        Self {
            audience,
            purpose: None,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Access {
    pub read: bool,
    pub write: bool,
}

impl Access {
    pub const FULL: Self = Self {
        read: true,
        write: true,
    };
}

/// What each audience may do, indexed by [`Audience`].
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Grants(pub [Access; 2]);

impl Grants {
    pub fn read(schema: &Value, pointer: &str) -> Result<Option<Self>> {
        let Some(value) = schema.get(KEYWORD) else {
            return Ok(None);
        };
        let pointer = json::pointer(pointer, KEYWORD);
        let object = value.as_object().ok_or_else(|| {
            invalid(
                &pointer,
                "a permission must be an object such as {\"self\": \"r\", \"owner\": \"rw\"}",
            )
        })?;
        let mut grants = Self::default();
        for (name, letters) in object {
            let refuse = |why| invalid(json::pointer(&pointer, name), why);
            let audience = match name.as_str() {
                "self" => Audience::User,
                "owner" => Audience::Owner,
                _ => return Err(refuse("a permission can name only \"self\" and \"owner\"")),
            };
            let letters = letters
                .as_str()
                .filter(|letters| letters.chars().all(|letter| "rw".contains(letter)));
            let letters = letters
                .ok_or_else(|| refuse("a permission must be a string of the letters r and w"))?;
            grants.0[audience as usize] = Access {
                read: letters.contains('r'),
                write: letters.contains('w'),
            };
        }
        Ok(Some(grants))
    }
}

/// Everything on one subschema that narrows access.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Restrictions {
    grants: Option<Grants>,
    only: Option<Purpose>,
    is_set_once: bool,
}

impl Restrictions {
    pub fn read(schema: &Value, pointer: &str) -> Result<Self> {
        Ok(Self {
            grants: Grants::read(schema, pointer)?,
            only: Purpose::named(&schema["x-form"]["only"]),
            is_set_once: schema["x-form"]["setOnce"] == true,
        })
    }

    pub fn access(self, view: View) -> Access {
        let granted = self
            .grants
            .map_or(Access::FULL, |grants| grants.0[view.audience as usize]);
        match (view.purpose, self.only) {
            (Some(purpose), Some(only)) if purpose != only => Access::default(),
            (Some(Purpose::Profile), _) if self.is_set_once => Access {
                write: false,
                ..granted
            },
            _ => granted,
        }
    }
}

impl Graph {
    /// The access to a value, given the subschemas that apply to it and the access to its parent. A
    /// restriction can only narrow the parent's access.
    pub fn access(&self, applicable: &[NodeId], view: View, outer: Access) -> Access {
        let each = applicable
            .iter()
            .map(|id| self[*id].restrictions.access(view));
        each.fold(outer, |all, one| Access {
            read: all.read && one.read,
            write: all.write && one.write,
        })
    }
}
