//! Which JSON types a subschema can accept.

use std::ops::{BitAnd, BitOr};

use serde_json::Value;

use super::{Graph, NodeId};

/// A set of types. Whole and fractional numbers are apart, so that `integer` is a subset of
/// `number`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Types(u8);

impl Types {
    pub const NONE: Self = Self(0);
    pub const NULL: Self = Self(1);
    pub const BOOLEAN: Self = Self(2);
    pub const INTEGER: Self = Self(4);
    pub const FRACTION: Self = Self(8);
    pub const NUMBER: Self = Self(4 | 8);
    pub const STRING: Self = Self(16);
    pub const ARRAY: Self = Self(32);
    pub const OBJECT: Self = Self(64);
    pub const ALL: Self = Self(127);

    pub fn of(value: &Value) -> Self {
        match value {
            Value::Null => Self::NULL,
            Value::Bool(_) => Self::BOOLEAN,
            Value::Number(number)
                if number.as_f64().is_some_and(|number| number.fract() != 0.0) =>
            {
                Self::FRACTION
            }
            Value::Number(_) => Self::INTEGER,
            Value::String(_) => Self::STRING,
            Value::Array(_) => Self::ARRAY,
            Value::Object(_) => Self::OBJECT,
        }
    }

    /// From the value of `type`.
    pub fn named(name: &Value) -> Self {
        match name.as_str() {
            Some("null") => Self::NULL,
            Some("boolean") => Self::BOOLEAN,
            Some("integer") => Self::INTEGER,
            Some("number") => Self::NUMBER,
            Some("string") => Self::STRING,
            Some("array") => Self::ARRAY,
            Some("object") => Self::OBJECT,
            _ => Self::any(name.as_array().into_iter().flatten().map(Self::named)),
        }
    }

    /// As the value of `type`.
    pub fn names(self) -> Value {
        let number = if self.meets(Self::FRACTION) {
            "number"
        } else {
            "integer"
        };
        let all = ["null", "boolean", number, "string", "array", "object"].map(Value::from);
        all.into_iter()
            .filter(|name| self.meets(Self::named(name)))
            .collect()
    }

    /// The type that a keyword is about.
    pub fn implied_by(keyword: &str) -> Self {
        match keyword {
            "properties" | "required" | "additionalProperties" | "patternProperties" => {
                Self::OBJECT
            }
            "items" | "prefixItems" | "minItems" | "maxItems" | "contains" | "uniqueItems" => {
                Self::ARRAY
            }
            "format" | "pattern" | "minLength" | "maxLength" => Self::STRING,
            "minimum" | "maximum" | "exclusiveMinimum" | "exclusiveMaximum" | "multipleOf" => {
                Self::NUMBER
            }
            _ => Self::NONE,
        }
    }

    pub fn any(sets: impl IntoIterator<Item = Self>) -> Self {
        sets.into_iter().fold(Self::NONE, Self::bitor)
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl BitOr for Types {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Types {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Graph {
    /// No value of another type passes all of the nodes.
    pub fn types(&self, nodes: &[NodeId]) -> Types {
        nodes.iter().fold(Types::ALL, |types, id| {
            let node = &self[*id];
            if let Some(known) = node.types.get() {
                return types & *known;
            }
            let stated = [
                self.is_false(*id).then_some(Types::NONE),
                node.assertions.get("type").map(Types::named),
                node.assertions.get("const").map(Types::of),
                node.assertions
                    .get("enum")
                    .and_then(Value::as_array)
                    .map(|values| Types::any(values.iter().map(Types::of))),
            ];
            let certain = node.certain().map(|id| self.types(&[id]));
            let unions = node
                .unions()
                .map(|branches| Types::any(branches.iter().map(|id| self.types(&[*id]))));
            let own = stated
                .into_iter()
                .flatten()
                .chain(certain)
                .chain(unions)
                .fold(Types::ALL, Types::bitand);
            types & *node.types.get_or_init(|| own)
        })
    }

    /// The types that the parts' keywords are about: what an author means who leaves `type` out.
    pub fn implied_types(&self, parts: &[NodeId]) -> Types {
        Types::any(parts.iter().flat_map(|id| {
            let node = &self[*id];
            node.assertions
                .keys()
                .map(|keyword| Types::implied_by(keyword))
                .chain(
                    node.edges
                        .keys()
                        .map(|edge| Types::implied_by(edge.keyword())),
                )
        }))
    }
}
