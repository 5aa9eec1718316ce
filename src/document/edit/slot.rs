//! Whether a value is locked whatever the data is: by a permission, by `readOnly`, or because no
//! subschema declares it.

use std::{cell::RefCell, rc::Rc};

use foldhash::HashMap;
use serde_json::Value;

use crate::{
    budget,
    document::{
        context::Context,
        model::{Edge, Graph, NodeId, Position, Step},
    },
};

/// Lists of lists are followed this deep, to see whether their items are locked.
const MAX_LIST_DEPTH: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum Lock {
    /// By a permission, `only`, `setOnce` or `readOnly`.
    Declared,
    Undeclared,
}

impl Lock {
    /// Of the violation that a change to the value gets.
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Declared => "permission",
            Self::Undeclared => "additionalProperties",
        }
    }
}

/// A place in a user's data.
pub struct Slot<'a> {
    graph: &'a Graph,
    position: Position<'a>,
    /// See [`Graph::possible`].
    possible: Vec<NodeId>,
    /// The subschemas that hold for the value under no condition.
    certain: Vec<NodeId>,
    /// The document says which properties it has. Inside any other object, all keys can be edited.
    is_described: bool,
    /// It is an entry of a map, and not a property with a name of its own.
    pub is_entry: bool,
    pub lock: Option<Lock>,
    pub is_readable: bool,
    /// The slots inside it that were entered, because an edit goes through the data several times.
    /// A map's entries and a list's later items are not kept, since there can be very many.
    inner: RefCell<HashMap<Step, Rc<Self>>>,
}

impl<'a> Slot<'a> {
    /// An object at the root is no field, so its restrictions fall on its properties.
    pub fn root(context: &Context<'a>, user: &Value) -> Rc<Self> {
        let graph = context.graph;
        let position = context.root();
        let is_locked = !position.access.write || graph.is_read_only(graph.root);
        let root = Self {
            graph,
            possible: graph.possible(&[graph.root]),
            certain: graph.parts_of_field(graph.root),
            is_described: true,
            is_entry: false,
            lock: (is_locked && !user.is_object()).then_some(Lock::Declared),
            is_readable: position.access.read || user.is_object(),
            position,
            inner: RefCell::default(),
        };
        let depth = if user.is_object() { 0 } else { MAX_LIST_DEPTH };
        root.with_locks_of_items(depth).into()
    }

    pub fn at(self: &Rc<Self>, user: &Value, pointer: &str) -> Rc<Self> {
        Step::along(user, pointer).fold(self.clone(), |outer, step| outer.enter(&step))
    }

    pub fn enter(&self, step: &Step) -> Rc<Self> {
        budget::reserve_quickly(0);
        if let Some(known) = self.inner.borrow().get(step) {
            return known.clone();
        }
        let slot = Rc::new(self.step(step).with_locks_of_items(MAX_LIST_DEPTH));
        if !slot.is_entry && !matches!(step, Step::Index(1..)) {
            self.inner.borrow_mut().insert(step.clone(), slot.clone());
        }
        slot
    }

    pub fn member(&self, name: &str) -> Rc<Self> {
        self.enter(&Step::Key(name.into()))
    }

    /// The number of items that are told apart by their places.
    pub fn tuple_length(&self) -> usize {
        self.graph.tuple_length(&self.possible)
    }

    /// Whether a declaration of the value depends on no condition or branch.
    pub fn is_always_declared(&self) -> bool {
        !self.certain.is_empty()
    }

    /// Whether the object may require a property that the view can write.
    pub fn may_require_editable(&self) -> bool {
        let mut required = self
            .possible
            .iter()
            .flat_map(|id| self.graph[*id].required());
        required.any(|name| self.member(name).lock.is_none())
    }

    fn step(&self, step: &Step) -> Self {
        let graph = self.graph;
        let position = self.position.enter(step);
        let declarations = self.declarations(&self.possible, step);
        let certain = self.declarations(&self.certain, step);
        let is_read_only = |id: &NodeId| graph.is_read_only(*id);
        let own_lock = match step {
            _ if !position.access.write || certain.iter().any(is_read_only) => Some(Lock::Declared),
            Step::Key(name) if declarations.is_empty() => {
                (self.is_described && !self.mentions(name)).then_some(Lock::Undeclared)
            }
            _ if declarations.is_empty() => None,
            _ => declarations
                .iter()
                .all(is_read_only)
                .then_some(Lock::Declared),
        };
        let possible = graph.possible(&declarations);
        let nodes = || possible.iter().map(|id| &graph[*id]);
        Self {
            graph,
            certain: certain
                .iter()
                .flat_map(|id| graph.parts_of_field(*id))
                .collect(),
            is_described: nodes().any(|node| node.property_names().next().is_some())
                && nodes().all(|node| {
                    node.listed_values()
                        .is_none_or(|all| !all.iter().any(Value::is_object))
                }),
            is_entry: matches!(step, Step::Key(name) if !self.has_property(name)),
            lock: self.lock.or(own_lock),
            is_readable: self.is_readable && position.access.read,
            position,
            possible,
            inner: RefCell::default(),
        }
    }

    /// Neither `false` nor `"additionalProperties": true` declares anything.
    fn declarations(&self, parts: &[NodeId], step: &Step) -> Vec<NodeId> {
        let graph = self.graph;
        let is_for_the_rest = |id: NodeId| {
            let rest = [Edge::Additional, Edge::UnevaluatedProperties];
            parts
                .iter()
                .any(|part| rest.iter().any(|edge| graph[*part].edge(edge) == Some(id)))
        };
        let mut found = graph.step_or_rest(parts, step);
        found.retain(|id| {
            !(graph.is_false(*id) || graph[*id].accepts_anything() && is_for_the_rest(*id))
        });
        found
    }

    fn has_property(&self, name: &str) -> bool {
        let edge = Edge::Property(name.into());
        self.possible
            .iter()
            .any(|id| self.graph[*id].edge(&edge).is_some())
    }

    /// A property that is only required, or is only a tag, gets a field too.
    fn mentions(&self, name: &str) -> bool {
        self.possible.iter().any(|id| {
            let node = &self.graph[*id];
            let mut tags = self
                .graph
                .unions(*id)
                .iter()
                .filter_map(|union| union.tag.as_ref());
            node.required().any(|each| each == name)
                || node.dependencies().any(|(_, needed)| needed == name)
                || tags.any(|tag| tag.name == name)
        })
    }

    /// A list whose items are all locked, or all unreadable, is so itself.
    fn with_locks_of_items(mut self, depth: usize) -> Self {
        let has_items = |id: &NodeId| self.graph[*id].edge(&Edge::Items).is_some();
        if depth > 0 && self.possible.iter().any(has_items) && self.tuple_length() == 0 {
            let item = self.step(&Step::Index(0)).with_locks_of_items(depth - 1);
            self.lock = item.lock;
            self.is_readable = item.is_readable;
        }
        self
    }
}
