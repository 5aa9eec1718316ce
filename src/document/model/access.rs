//! The views, and the keywords of one subschema that narrow what a view may read and write.

use serde_json::Value;

use crate::{
    document::invalid,
    domain::{Result, closest, json},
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Purpose {
    SignUp,
    Profile,
    /// `only` and `setOnce` have no effect.
    #[default]
    AllFields,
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

    /// The value of `x-form.only` that this is a misspelling of.
    pub fn resembled(name: &str) -> Option<&'static str> {
        closest(name, ["signUp", "profile"])
    }
}

/// Who fills in the data, and on which page.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct View {
    pub audience: Audience,
    pub purpose: Purpose,
}

impl View {
    pub const COUNT: usize = 6;
    pub const OWN_PROFILE: Self = Self {
        audience: Audience::User,
        purpose: Purpose::Profile,
    };

    /// A different number below [`View::COUNT`] for each view.
    pub fn index(self) -> usize {
        self.audience as usize + 2 * self.purpose as usize
    }
}

impl From<Audience> for View {
    fn from(audience: Audience) -> Self {
        Self {
            audience,
            purpose: Purpose::AllFields,
        }
    }
}

/// Whether a view can write a value, from the widest to the narrowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Write {
    Yes,
    /// While the stored user has none.
    Once,
    No,
    /// No subschema declares the value.
    Undeclared,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Access {
    pub read: bool,
    pub write: bool,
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
    pub is_read_only: bool,
    pub is_write_only: bool,
    pub is_password: bool,
    /// A protection stands here that we cannot make sense of, so SELF has no access.
    pub is_closed: bool,
}

impl Restrictions {
    pub fn of(schema: &Value, pointer: &str) -> Result<Self> {
        let hints = &schema["x-form"];
        let widgets = [
            &hints["widget"],
            &schema["x-jsf-presentation"]["inputType"],
            &schema["format"],
            &schema["ui:widget"],
        ];
        let autocomplete = hints["autocomplete"].as_str().unwrap_or_default();
        Ok(Self {
            grants: Grants::read(schema, pointer)?,
            only: Purpose::named(&hints["only"]),
            is_set_once: hints["setOnce"] == true,
            is_read_only: schema["readOnly"] == true || schema["readonly"] == true,
            is_write_only: schema["writeOnly"] == true || schema["writeonly"] == true,
            is_password: widgets.iter().any(|name| **name == "password")
                || autocomplete.ends_with("password"),
            is_closed: false,
        })
    }

    pub fn has_permission(self) -> bool {
        self.grants.is_some()
    }

    /// By its permission and `only`. [`Slot`](super::slot::Slot) adds the other keywords.
    pub fn read(self, view: View) -> bool {
        self.allows(view, |access| access.read)
    }

    pub fn write(self, view: View) -> Write {
        match self.allows(view, |access| access.write) {
            false => Write::No,
            true if self.is_set_once && view.purpose != Purpose::AllFields => Write::Once,
            true => Write::Yes,
        }
    }

    fn allows(self, view: View, right: fn(Access) -> bool) -> bool {
        let is_on_page = |only| view.purpose == only || view.purpose == Purpose::AllFields;
        let is_granted = |grants: Grants| right(grants.0[view.audience as usize]);
        let is_closed = self.is_closed && view.audience == Audience::User;
        !is_closed && self.only.is_none_or(is_on_page) && self.grants.is_none_or(is_granted)
    }
}
