//! A place in a user's data, with what the document and a view say of it whatever the data is.

use serde_json::Value;

use super::{Access, Graph, NodeId, Step, View};
use crate::domain::json;

#[derive(Clone)]
pub struct Position<'a> {
    graph: &'a Graph,
    view: View,
    /// See [`Graph::applicable`].
    pub applicable: Vec<NodeId>,
    pub access: Access,
}

impl<'a> Position<'a> {
    pub fn root(graph: &'a Graph, view: View) -> Self {
        let applicable = graph.applicable(&[graph.root]);
        Self {
            graph,
            view,
            access: graph.access(&applicable, view, Access::FULL),
            applicable,
        }
    }

    /// The pointer need not exist in the data, which only tells list items from properties.
    pub fn at(graph: &'a Graph, view: View, data: &Value, pointer: &str) -> Self {
        Step::along(data, pointer).fold(Self::root(graph, view), |outer, step| outer.enter(&step))
    }

    pub fn enter(&self, step: &Step) -> Self {
        let applicable = self.graph.enter(&self.applicable, step);
        Self {
            access: self.graph.access(&applicable, self.view, self.access),
            applicable,
            ..*self
        }
    }

    /// Whether the view can neither read nor write the value, and so must not learn of it.
    pub fn is_secret(&self) -> bool {
        self.access == Access::default()
    }

    /// A value from the document, such as a default, without its secret parts. A list ends before
    /// its first secret item, so that the others keep their indexes.
    pub fn without_secrets(&self, value: &Value) -> Value {
        if !self.graph.is_restricted || json::children(value).next().is_none() {
            return value.clone();
        }
        let shown = |step, inner| {
            let position = self.enter(&step);
            (!position.is_secret()).then(|| position.without_secrets(inner))
        };
        match value {
            Value::Object(members) => members
                .iter()
                .filter_map(|(name, inner)| Some((name, shown(Step::Key(name.clone()), inner)?)))
                .collect(),
            _ => json::children(value)
                .enumerate()
                .map_while(|(index, inner)| shown(Step::Index(index), inner))
                .collect(),
        }
    }
}
