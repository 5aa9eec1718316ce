//! Reads a `not` that is only about which properties are present.

use super::{Edge, Graph, NodeId};

/// More than this, and the `not` is treated as any other.
const MAX_SETS: usize = 64;

impl Graph {
    /// The sets of properties that the subschema of a `not` forbids to be present together. A set
    /// of one forbids that property. `None` if it tests values too.
    pub fn excluded_sets(&self, id: NodeId) -> Option<Vec<Vec<&str>>> {
        let node = &self[id];
        let is_about_presence = |(keyword, value): (&String, &serde_json::Value)| {
            keyword == "required" || keyword == "type" && value == "object"
        };
        if node.never || !node.assertions.iter().all(is_about_presence) {
            return None;
        }
        let mut sets = vec![Vec::from_iter(node.required())];
        let mut alternatives = Vec::new();
        for (edge, inner) in &node.edges {
            match edge {
                Edge::Property(_) if self[*inner].accepts_anything() => {}
                Edge::AnyOf(_) => alternatives.extend(self.excluded_sets(*inner)?),
                _ if edge.is_certain() => sets = combined(&sets, &self.excluded_sets(*inner)?)?,
                _ => return None,
            }
        }
        if alternatives.is_empty() {
            Some(sets)
        } else {
            combined(&sets, &alternatives)
        }
    }

    /// The properties that the subschema of a `not` forbids each by itself.
    pub fn excluded_names(&self, id: NodeId) -> impl Iterator<Item = &str> {
        let sets = self.excluded_sets(id).unwrap_or_default();
        sets.into_iter().filter(|set| set.len() == 1).flatten()
    }

    /// Whether the subschema is `false`, or its other spelling `{"not": {}}`.
    pub fn is_false(&self, id: NodeId) -> bool {
        let negated = self[id].edge(&Edge::Not);
        self[id].never || negated.is_some_and(|inner| self[inner].accepts_anything())
    }
}

fn combined<'a>(left: &[Vec<&'a str>], right: &[Vec<&'a str>]) -> Option<Vec<Vec<&'a str>>> {
    let pairs = left
        .iter()
        .flat_map(|one| right.iter().map(|other| [&one[..], other].concat()));
    (left.len() * right.len() <= MAX_SETS).then(|| pairs.collect())
}
