//! Finds the tag of a union: the property whose value says which branch is meant.

use serde_json::Value;

use super::{Edge, Graph, NodeId, Types};
use crate::domain::json;

#[derive(Clone)]
pub struct Union {
    pub keyword: &'static str,
    pub branches: Vec<NodeId>,
    pub tag: Option<Tag>,
}

#[derive(Clone)]
pub struct Tag {
    pub name: String,
    /// For each branch, the values that choose it. A branch that is not an object has none.
    pub values: Vec<Vec<Value>>,
    /// False if only a `discriminator` names the values, and the branches themselves accept any.
    pub is_enforced: bool,
}

impl Tag {
    /// The indexes of the branches that this value chooses.
    pub fn chosen_by(&self, value: &Value) -> Vec<usize> {
        let is_same = |other| json::is_same(other, value);
        (0..self.values.len())
            .filter(|index| self.values[*index].iter().any(is_same))
            .collect()
    }

    pub fn all_values(&self) -> Vec<&Value> {
        let mut seen = std::collections::HashSet::new();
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
                tag: self.find_tag(id, &branches),
                branches,
            })
        };
        let found = ["anyOf", "oneOf"].into_iter().filter_map(find).collect();
        self[id].tagged_unions.get_or_init(|| found)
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
            Some(Tag {
                name: name.into(),
                values,
                is_enforced: true,
            })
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
            let mut counts = std::collections::HashMap::new();
            tag.values
                .iter()
                .flatten()
                .for_each(|value| *counts.entry(value.to_string()).or_insert(0) += 1);
            counts.into_values().max().unwrap_or(usize::MAX)
        };
        candidates
            .filter(|tag| widest_choice(tag) < objects.len())
            .min_by_key(widest_choice)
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
            name: name.into(),
            values: branches.iter().map(values).collect::<Option<_>>()?,
            is_enforced: false,
        })
    }
}
