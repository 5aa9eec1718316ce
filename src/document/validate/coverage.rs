//! Notes which of a document's properties the users in a bulk check have. A rule on a property that
//! none has was never tried, perhaps because the export keeps that value somewhere else.

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use jsonschema::json::{JsonTextNode, Node, Object};

use crate::{
    document::model::{Graph, NodeId, Step},
    domain::json,
};

/// A recursive document declares properties without end.
const MAX_DEPTH: usize = 3;
const MAX_PROPERTIES: usize = 10_000;

/// The declared properties that no user has had yet, and those that have such a one inside.
#[derive(Clone, Default)]
pub struct Unseen(IndexMap<String, Property, RandomState>);

#[derive(Clone)]
struct Property {
    is_seen: bool,
    inner: Unseen,
}

impl Unseen {
    pub fn all(graph: &Graph) -> Self {
        Self::inside(graph, &graph.possible(&[graph.root]), MAX_DEPTH, &mut 0)
    }

    fn inside(graph: &Graph, parts: &[NodeId], depth: usize, count: &mut usize) -> Self {
        let mut found = Self::default();
        for name in parts.iter().flat_map(|id| graph[*id].allowed_names(graph)) {
            if depth > 0 && *count < MAX_PROPERTIES && !found.0.contains_key(name) {
                *count += 1;
                let parts = graph.possible(&graph.step(parts, &Step::Key(name.into())));
                let inner = Self::inside(graph, &parts, depth - 1, count);
                found.0.insert(
                    name.into(),
                    Property {
                        is_seen: false,
                        inner,
                    },
                );
            }
        }
        found
    }

    /// Null is no value.
    pub fn see(&mut self, data: &JsonTextNode<'_>) {
        let Some(object) = data.as_object().filter(|_| !self.0.is_empty()) else {
            return;
        };
        for (key, value) in object.members() {
            let key: &str = key.as_ref();
            if let Some(property) = self.0.get_mut(key).filter(|_| !value.is_null()) {
                property.is_seen = true;
                property.inner.see(&value);
                if property.inner.0.is_empty() {
                    self.0.shift_remove(key);
                }
            }
        }
    }

    /// Keeps what neither has seen.
    pub fn merge(&mut self, mut other: Self) {
        self.0.retain(|name, property| {
            let Some(theirs) = other.0.swap_remove(name) else {
                return false;
            };
            property.is_seen |= theirs.is_seen;
            property.inner.merge(theirs.inner);
            true
        });
    }

    /// The properties that no record has. Of an absent group, only the group is named.
    pub fn pointers(&self, parent: &str) -> Vec<String> {
        let pointers = |(name, property): (&String, &Property)| match json::pointer(parent, name) {
            own if property.is_seen => property.inner.pointers(&own),
            own => vec![own],
        };
        self.0.iter().flat_map(pointers).collect()
    }
}
