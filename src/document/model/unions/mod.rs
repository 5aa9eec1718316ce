//! Finds the tag of a union: the property whose value says which branch is meant.

mod open;

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;
pub use open::Test;
use serde_json::Value;

use super::{Edge, Graph, NodeId, Types};
use crate::domain::json;

#[derive(Clone)]
pub struct Union {
    pub keyword: &'static str,
    pub branches: Vec<NodeId>,
    pub tag: Option<Tag>,
}

impl Union {
    pub fn is_tagged_by(&self, name: &str) -> bool {
        self.tag.as_ref().is_some_and(|tag| tag.name == name)
    }
}

#[derive(Clone)]
pub struct Tag {
    pub name: String,
    /// For each branch, the listed values that choose it. A branch that is not an object has none.
    pub values: Vec<Vec<Value>>,
    /// False if only a `discriminator` names the values, and the branches themselves accept any.
    pub is_enforced: bool,
    /// Each branch's test of the tag. Present only if a value that is not listed can choose a
    /// branch, as with a range or a pattern. A branch that is not an object has no test.
    pub tests: Option<Vec<Option<Test>>>,
    /// The signs of each branch, in order.
    signs: Vec<Signs>,
}

/// What shows that a branch is meant when the tag does not.
#[derive(Clone)]
struct Signs {
    /// The properties that it names, and some other branch does not.
    own_names: Vec<String>,
    requires_tag: bool,
}

impl Tag {
    fn new(name: &str, values: Vec<Vec<Value>>) -> Self {
        Self {
            name: name.into(),
            values,
            is_enforced: true,
            tests: None,
            signs: Vec::new(),
        }
    }

    /// The branches whose own properties the object has, for when its tag chooses none. That is
    /// valid data if the tag is left out, and is locked or not required. Nobody can choose a branch
    /// by a locked tag, so then any branch can be meant.
    pub fn implied_by(&self, object: &Value, is_locked: bool) -> Vec<usize> {
        let is_given = object.get(&self.name).is_some();
        let is_implied = |index: &usize| {
            let signs = &self.signs[*index];
            // A number or a text that fits no branch may be half typed.
            let could_be_meant = match is_given {
                true => self.tests.is_some(),
                false => is_locked || !signs.requires_tag,
            };
            could_be_meant
                && signs
                    .own_names
                    .iter()
                    .any(|name| object.get(name).is_some())
        };
        let all = 0..self.signs.len();
        match Vec::from_iter(all.clone().filter(is_implied)) {
            none if none.is_empty() && is_locked && !is_given => all.collect(),
            implied => implied,
        }
    }

    /// The properties that imply a branch.
    pub fn own_names(&self, branch: usize) -> &[String] {
        &self.signs[branch].own_names
    }

    /// The indexes of the branches that list this value.
    pub fn chosen_by(&self, value: &Value) -> Vec<usize> {
        let is_same = |other| json::is_same(other, value);
        (0..self.values.len())
            .filter(|index| self.values[*index].iter().any(is_same))
            .collect()
    }

    pub fn all_values(&self) -> Vec<&Value> {
        let mut seen = HashSet::new();
        self.values
            .iter()
            .flatten()
            .filter(|value| seen.insert(value.to_string()))
            .collect()
    }
}

impl Graph {
    /// The node's `anyOf` and `oneOf`. The graph's expansion must have been checked.
    pub fn unions(&self, id: NodeId) -> &[Union] {
        if let Some(known) = self[id].tagged_unions.get() {
            return known;
        }
        // Found outside the cell, because a checkpoint can wait for another thread.
        let find = |keyword| {
            let branches: Vec<_> = self[id].under(keyword).collect();
            (!branches.is_empty()).then(|| Union {
                keyword,
                tag: self.find_tag(id, &branches).map(|tag| Tag {
                    signs: self.signs(id, &branches, &tag.name),
                    ..tag
                }),
                branches,
            })
        };
        let found = ["anyOf", "oneOf"].into_iter().filter_map(find).collect();
        self[id].tagged_unions.get_or_init(|| found)
    }

    /// The branches of an `anyOf` that are only a `not`, if it has others too.
    pub fn premises(&self, union: &Union) -> Vec<NodeId> {
        let mut found = union.branches.clone();
        found.retain(|id| union.keyword == "anyOf" && self[*id].only_negated().is_some());
        if found.len() < union.branches.len() {
            found
        } else {
            Vec::new()
        }
    }

    fn find_tag(&self, holder: NodeId, branches: &[NodeId]) -> Option<Tag> {
        let is_object = |id: &NodeId| self.types(&[*id]).meets(Types::OBJECT);
        let objects: Vec<_> = branches.iter().copied().filter(is_object).collect();
        if objects.len() < 2 {
            return None;
        }
        let by_constants = |name: &str| {
            let values = |id: &NodeId| {
                if is_object(id) {
                    self.constants_of(*id, name)
                } else {
                    Some(Vec::new())
                }
            };
            let values = branches.iter().map(values).collect::<Option<_>>()?;
            Some(Tag::new(name, values))
        };
        let discriminator = &self.written(holder)["discriminator"];
        if let Some(name) = discriminator["propertyName"].as_str() {
            return by_constants(name)
                .or_else(|| self.tag_by_mapping(name, &discriminator["mapping"], branches));
        }
        let first = self.reach(&objects[..1], |edge| {
            edge.is_in_place() && !matches!(edge, Edge::If | Edge::Not)
        });
        let candidates = first
            .iter()
            .flat_map(|id| self[*id].property_names())
            .filter_map(by_constants);
        // The best tag leaves the fewest branches for any of its values.
        let widest_choice = |tag: &Tag| {
            let mut counts = HashMap::new();
            tag.values
                .iter()
                .flatten()
                .for_each(|value| *counts.entry(value.to_string()).or_insert(0) += 1);
            counts.into_values().max().unwrap_or(usize::MAX)
        };
        candidates
            .filter(|tag| widest_choice(tag) < objects.len())
            .min_by_key(widest_choice)
            .or_else(|| self.find_open_tag(branches))
    }

    fn signs(&self, holder: NodeId, branches: &[NodeId], tag: &str) -> Vec<Signs> {
        let requires_tag = |id: NodeId| {
            let parts = self.reach(&[id], Edge::is_certain);
            parts
                .iter()
                .any(|part| self[*part].required().any(|name| name == tag))
        };
        let names = |parts: Vec<NodeId>| -> IndexSet<&str> {
            let nodes = parts.into_iter().map(|id| &self[id]);
            nodes.flat_map(|node| node.allowed_names(self)).collect()
        };
        let each: Vec<_> = branches
            .iter()
            .map(|id| names(self.possible(&[*id])))
            .collect();
        let objects = branches.iter().zip(&each);
        let objects: Vec<_> = objects
            .filter(|(id, _)| self.types(&[**id]).meets(Types::OBJECT))
            .collect();
        let is_own =
            |name: &&str| *name != tag && !objects.iter().all(|(_, all)| all.contains(name));
        let is_always_required = requires_tag(holder);
        let signs = |(id, names): (&NodeId, &IndexSet<&str>)| Signs {
            own_names: names
                .iter()
                .copied()
                .filter(is_own)
                .map(String::from)
                .collect(),
            requires_tag: is_always_required || requires_tag(*id),
        };
        branches.iter().zip(&each).map(signs).collect()
    }

    /// The values that a subschema allows for one of its properties, if it lists them.
    fn constants_of(&self, id: NodeId, name: &str) -> Option<Vec<Value>> {
        let parts = self.reach(&[id], Edge::is_certain);
        let declared: Vec<_> = parts
            .iter()
            .filter_map(|part| self[*part].edge(&Edge::Property(name.into())))
            .collect();
        let lists = self
            .reach(&declared, Edge::is_certain)
            .into_iter()
            .filter_map(|id| self[id].listed_values());
        if let Some(shortest) = lists.min_by_key(|list| list.len()) {
            return Some(shortest.to_vec());
        }
        // The branch can be a union itself.
        let inner = parts.iter().flat_map(|part| self[*part].unions()).next()?;
        Some(
            inner
                .iter()
                .map(|id| self.constants_of(*id, name))
                .collect::<Option<Vec<_>>>()?
                .concat(),
        )
    }

    /// As in OpenAPI, a branch is chosen by its keys in the mapping, or else by the name that its
    /// `$ref` ends in.
    fn tag_by_mapping(&self, name: &str, mapping: &Value, branches: &[NodeId]) -> Option<Tag> {
        let last_part =
            |reference: &Value| reference.as_str()?.rsplit('/').next().map(String::from);
        let values = |id: &NodeId| {
            let target = last_part(&self.written(*id)["$ref"])?;
            let mapped = mapping
                .as_object()
                .into_iter()
                .flatten()
                .filter(|(_, to)| last_part(to).as_ref() == Some(&target));
            let keys: Vec<Value> = mapped.map(|(key, _)| key.as_str().into()).collect();
            Some(if keys.is_empty() {
                vec![target.into()]
            } else {
                keys
            })
        };
        Some(Tag {
            is_enforced: false,
            ..Tag::new(name, branches.iter().map(values).collect::<Option<_>>()?)
        })
    }
}
