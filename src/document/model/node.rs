//! One subschema of the graph, and the edges that lead to others.

use std::{
    collections::HashSet,
    hash::{Hash, Hasher},
    mem::discriminant,
    sync::OnceLock,
};

use foldhash::fast::RandomState;
use indexmap::{Equivalent, IndexMap};
use serde_json::{Map, Value};

use super::{Graph, NodeId, Types, Union, access::Restrictions, input_rules::InputRules};

#[derive(Clone, Default)]
pub struct Node {
    /// Where it stands in the source, as a JSON Pointer; `None` for [`ANYTHING`](super::ANYTHING).
    pub pointer: Option<String>,
    /// The schema `false`.
    pub never: bool,
    /// The target of a `$ref`.
    pub shared: bool,
    /// The assertions that involve no subschema.
    pub assertions: Map<String, Value>,
    /// In the author's order.
    pub edges: IndexMap<Edge, NodeId, RandomState>,
    pub restrictions: Restrictions,
    /// The names in `required`.
    pub required_names: HashSet<Box<str>, RandomState>,
    pub input_rules: Option<Box<InputRules>>,
    /// `trim` in its `x-form`.
    pub trim: Option<bool>,
    /// It has messages or translations.
    pub has_texts: bool,
    /// Filled by [`Graph::unions`].
    pub tagged_unions: OnceLock<Vec<Union>>,
    /// Filled by [`Graph::types`].
    pub types: OnceLock<Types>,
}

/// How a subschema applies.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Edge {
    /// 0 for `$ref`, 1 for `$dynamicRef` and `$recursiveRef`.
    Ref(usize),
    AllOf(usize),
    AnyOf(usize),
    OneOf(usize),
    Not,
    If,
    Then,
    Else,
    /// 0 for `dependentSchemas`, 1 for `dependencies`.
    Dependent(String, usize),
    Property(String),
    Pattern(String),
    Additional,
    UnevaluatedProperties,
    Names,
    Prefix(usize),
    Items,
    UnevaluatedItems,
    Contains,
}

impl Edge {
    /// Holds for every value that its parent accepts.
    pub fn is_certain(&self) -> bool {
        matches!(self, Self::Ref(_) | Self::AllOf(_))
    }

    /// Applies to the same value as its parent, and not to something inside it.
    pub fn is_in_place(&self) -> bool {
        use Edge::*;
        matches!(
            self,
            Ref(_) | AllOf(_) | AnyOf(_) | OneOf(_) | Not | If | Then | Else | Dependent(..)
        )
    }

    pub fn keyword(&self) -> &'static str {
        match self {
            Self::Ref(_) => "$ref",
            Self::AllOf(_) => "allOf",
            Self::AnyOf(_) => "anyOf",
            Self::OneOf(_) => "oneOf",
            Self::Not => "not",
            Self::If => "if",
            Self::Then => "then",
            Self::Else => "else",
            Self::Dependent(..) => "dependentSchemas",
            Self::Property(_) => "properties",
            Self::Pattern(_) => "patternProperties",
            Self::Additional => "additionalProperties",
            Self::UnevaluatedProperties => "unevaluatedProperties",
            Self::Names => "propertyNames",
            Self::Prefix(_) => "prefixItems",
            Self::Items => "items",
            Self::UnevaluatedItems => "unevaluatedItems",
            Self::Contains => "contains",
        }
    }
}

/// Looks up an [`Edge::Property`] without copying its name.
struct PropertyName<'a>(&'a str);

impl Hash for PropertyName<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (discriminant(&Edge::Property(String::new())), self.0).hash(state);
    }
}

impl Equivalent<Edge> for PropertyName<'_> {
    fn equivalent(&self, edge: &Edge) -> bool {
        matches!(edge, Edge::Property(name) if name == self.0)
    }
}

impl Node {
    pub fn property(&self, name: &str) -> Option<NodeId> {
        self.edges.get(&PropertyName(name)).copied()
    }

    pub fn edge(&self, edge: &Edge) -> Option<NodeId> {
        self.edges.get(edge).copied()
    }

    /// The subschemas of one keyword.
    pub fn under<'a>(&'a self, keyword: &'a str) -> impl Iterator<Item = NodeId> + 'a {
        self.edges
            .iter()
            .filter(move |(edge, _)| edge.keyword() == keyword)
            .map(|(_, id)| *id)
    }

    /// Whether other subschemas apply to the same value.
    pub fn has_parts(&self) -> bool {
        self.edges.keys().any(Edge::is_in_place)
    }

    pub fn certain(&self) -> impl Iterator<Item = NodeId> {
        self.edges
            .iter()
            .filter(|(edge, _)| edge.is_certain())
            .map(|(_, id)| *id)
    }

    /// The branches of `anyOf` and of `oneOf`, where present.
    pub fn unions(&self) -> impl Iterator<Item = Vec<NodeId>> {
        ["anyOf", "oneOf"]
            .into_iter()
            .map(|keyword| self.under(keyword).collect::<Vec<_>>())
            .filter(|all| !all.is_empty())
    }

    pub fn property_names(&self) -> impl Iterator<Item = &str> {
        self.edges.keys().filter_map(|edge| {
            if let Edge::Property(name) = edge {
                Some(name.as_str())
            } else {
                None
            }
        })
    }

    /// The properties that it requires, or declares as anything but `false`.
    pub fn allowed_names<'a>(&'a self, graph: &'a Graph) -> impl Iterator<Item = &'a str> {
        let declared = self.edges.iter().filter_map(|(edge, id)| match edge {
            Edge::Property(name) if !graph.is_false(*id) => Some(name.as_str()),
            _ => None,
        });
        declared.chain(self.required())
    }

    pub fn key_patterns(&self) -> impl Iterator<Item = (&str, NodeId)> {
        self.edges.iter().filter_map(|(edge, id)| {
            if let Edge::Pattern(text) = edge {
                Some((text.as_str(), *id))
            } else {
                None
            }
        })
    }

    pub fn required(&self) -> impl Iterator<Item = &str> {
        self.assertions
            .get("required")
            .and_then(Value::as_array)
            .into_iter()
            .flatten()
            .filter_map(Value::as_str)
    }

    /// Each property of `dependentRequired`, with those that it requires.
    pub fn dependencies(&self) -> impl Iterator<Item = (&str, &str)> {
        self.assertions
            .get("dependentRequired")
            .and_then(Value::as_object)
            .into_iter()
            .flatten()
            .flat_map(|(name, needed)| {
                needed
                    .as_array()
                    .into_iter()
                    .flatten()
                    .filter_map(Value::as_str)
                    .map(move |needed| (name.as_str(), needed))
            })
    }

    /// The values of `const`, or else of `enum`.
    pub fn listed_values(&self) -> Option<&[Value]> {
        // There are few, and this is asked for most values of a user, so it does not hash.
        let get = |keyword| self.assertions.iter().find(|(name, _)| *name == keyword);
        let constant = get("const").map(|(_, value)| std::slice::from_ref(value));
        constant.or_else(|| Some(get("enum")?.1.as_array()?))
    }

    pub fn accepts_anything(&self) -> bool {
        !self.never && self.assertions.is_empty() && self.edges.is_empty()
    }

    /// It accepts anything, from anyone.
    pub fn says_nothing(&self) -> bool {
        self.accepts_anything() && self.restrictions == Restrictions::default()
    }

    /// The subschema under its `not`, if that is all that it has.
    pub fn only_negated(&self) -> Option<NodeId> {
        let is_alone = self.edges.len() == 1 && self.assertions.is_empty();
        self.edge(&Edge::Not).filter(|_| is_alone)
    }
}
