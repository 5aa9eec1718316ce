//! The `urn:zitadel:schema:permission` keyword: what each audience may read and write.

use serde_json::Value;

use super::{
    graph::{Graph, NodeId},
    invalid,
};
use crate::domain::{Result, json};

pub const KEYWORD: &str = "urn:zitadel:schema:permission";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Audience {
    /// `self` in a document.
    User,
    Owner,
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
#[derive(Clone, Copy, Default)]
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

impl Graph {
    /// The access to a value, given the subschemas that apply to it and the access to its parent. A
    /// permission can only narrow the parent's access.
    pub fn access(&self, applicable: &[NodeId], audience: Audience, outer: Access) -> Access {
        let grants = applicable
            .iter()
            .filter_map(|id| self[*id].grants)
            .map(|grants| grants.0[audience as usize]);
        grants.fold(outer, |all, one| Access {
            read: all.read && one.read,
            write: all.write && one.write,
        })
    }

    pub fn has_grants(&self) -> bool {
        self.nodes.iter().any(|node| node.grants.is_some())
    }
}
