//! What holds for a value of a form, whatever the data is.

use std::rc::Rc;

use indexmap::IndexSet;

use super::triggers;
use crate::document::model::{Graph, NodeId, Position, Step, View};

#[derive(Clone)]
pub struct Scope<'a> {
    pub position: Position<'a>,
    /// See [`Graph::possible`].
    pub possible: Vec<NodeId>,
    /// The pointers that conditions on this value, or on those around it, read.
    triggers: Rc<IndexSet<String>>,
    /// The value is the template for a list's new items, or lies inside that.
    pub is_template: bool,
}

impl<'a> Scope<'a> {
    pub fn root(graph: &'a Graph, view: View) -> Self {
        let scope = Self {
            position: Position::root(graph, view),
            possible: graph.possible(&[graph.root]),
            triggers: Rc::default(),
            is_template: false,
        };
        scope.with_own_triggers(graph, "")
    }

    /// The scope of the value one step in, which is at `pointer`.
    pub fn enter(&self, graph: &Graph, step: &Step, pointer: &str) -> Self {
        let scope = Self {
            position: self.position.enter(step),
            possible: graph.possible(&graph.step(&self.possible, step)),
            triggers: self.triggers.clone(),
            is_template: self.is_template,
        };
        scope.with_own_triggers(graph, pointer)
    }

    fn with_own_triggers(mut self, graph: &Graph, pointer: &str) -> Self {
        self.add_triggers(triggers::of_subschemas(graph, &self.possible, pointer));
        self
    }

    pub fn affects_form(&self, pointer: &str) -> bool {
        self.triggers
            .iter()
            .any(|trigger| triggers::overlap(trigger, pointer))
    }

    pub fn add_triggers(&mut self, pointers: Vec<String>) {
        if !pointers.is_empty() {
            Rc::make_mut(&mut self.triggers).extend(pointers);
        }
    }
}
