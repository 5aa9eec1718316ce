//! Moves from a [`Slot`] to those inside it. Each is worked out once for a document and a view, when
//! it is first entered, because a recursive document has no end of places.

use std::{
    ops::Deref,
    sync::{
        OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use foldhash::{HashMap, HashSet};
use parking_lot::RwLock;
use serde_json::{Map, Value};

use super::{
    Edge, Graph, NodeId, Step, Types, View, Write,
    slot::{Slot, SlotOrigin},
    triggers,
};
use crate::{budget, domain::json};

/// Groups of groups are followed this deep, to see whether anything in them can be written.
const MAX_GROUP_DEPTH: usize = 3;

/// The slots of one document in one view.
pub struct Slots {
    view: View,
    all: boxcar::Vec<Slot>,
    indexes: RwLock<HashMap<SlotOrigin, usize>>,
    root: OnceLock<usize>,
    bytes: AtomicUsize,
}

impl Slots {
    pub fn new(view: View) -> Self {
        Self {
            view,
            all: boxcar::Vec::new(),
            indexes: RwLock::default(),
            root: OnceLock::new(),
            bytes: 0.into(),
        }
    }

    pub fn root<'a>(&'a self, graph: &'a Graph) -> Position<'a> {
        self.position(graph, Some(&self.root), || SlotOrigin::root(graph))
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    fn position<'a>(
        &'a self,
        graph: &'a Graph,
        known: Option<&OnceLock<usize>>,
        origin: impl FnOnce() -> SlotOrigin,
    ) -> Position<'a> {
        let find = || self.index(graph, origin());
        let index = match known {
            Some(cell) => *cached(cell, find),
            None => find(),
        };
        Position {
            graph,
            slots: self,
            slot: &self.all[index],
        }
    }

    fn index(&self, graph: &Graph, origin: SlotOrigin) -> usize {
        budget::reserve_quickly(0);
        if let Some(index) = self.indexes.read().get(&origin) {
            return *index;
        }
        let slot = Slot::new(graph, self.view, &origin);
        *self.indexes.write().entry(origin).or_insert_with(|| {
            self.bytes.fetch_add(slot.footprint(), Relaxed);
            self.all.push(slot)
        })
    }
}

/// Builds outside the cell, because a checkpoint can wait for another thread.
fn cached<T>(cell: &OnceLock<T>, build: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let built = build();
        cell.get_or_init(|| built)
    })
}

/// A place in a user's data.
#[derive(Clone, Copy)]
pub struct Position<'a> {
    pub graph: &'a Graph,
    slots: &'a Slots,
    slot: &'a Slot,
}

impl Deref for Position<'_> {
    type Target = Slot;

    fn deref(&self) -> &Slot {
        self.slot
    }
}

impl<'a> Position<'a> {
    pub fn view(self) -> View {
        self.slots.view
    }

    /// The same for all places that share a slot.
    pub fn id(self) -> usize {
        std::ptr::from_ref(self.slot).addr()
    }

    pub fn member(self, name: &str) -> Self {
        let known = self.members.get(name).or(self.other_keys.as_ref());
        self.inner(known, || Step::Key(name.into()))
    }

    /// The members of an object, each with its position. They mostly come in the document's order, so
    /// the next name is tried before a look-up.
    pub fn with_members(self, object: &Map<String, Value>) -> impl Iterator<Item = (Self, &Value)> {
        let mut next = 0;
        object.iter().map(move |(name, value)| {
            let is_next = self
                .members
                .get_index(next)
                .is_some_and(|(known, _)| **known == **name);
            let index = is_next
                .then_some(next)
                .or_else(|| self.members.get_index_of(&**name));
            let Some(index) = index else {
                return (self.member(name), value);
            };
            next = index + 1;
            (self.member_at(index).1, value)
        })
    }

    /// A list that is stored where one value belongs is read as several such values.
    pub fn item(self, index: usize) -> Self {
        if !self.types.meets(Types::ARRAY) {
            return self;
        }
        let index = index.min(self.tuple_length());
        self.inner(Some(&self.items[index]), || Step::Index(index))
    }

    /// An entry of a map that only this subschema describes.
    pub fn entry(self, id: NodeId) -> Self {
        (self.slots).position(self.graph, None, || self.slot.entry(id))
    }

    pub fn enter(self, step: &Step) -> Self {
        match step {
            Step::Key(name) => self.member(name),
            Step::Index(index) => self.item(*index),
        }
    }

    /// The pointer need not exist in the data, which only tells list items from properties.
    pub fn at(self, data: &Value, pointer: &str) -> Self {
        Step::along(data, pointer).fold(self, |outer, step| outer.enter(&step))
    }

    fn inner(self, known: Option<&OnceLock<usize>>, step: impl FnOnce() -> Step) -> Self {
        budget::small_step();
        (self.slots).position(self.graph, known, || self.slot.inner(self.graph, &step()))
    }

    /// The properties that have a name of their own.
    pub fn members(self) -> impl Iterator<Item = (&'a str, Self)> {
        (0..self.members.len()).map(move |index| self.member_at(index))
    }

    /// The properties that an edit must look at: they have conditions, or are locked and may get
    /// a default.
    pub fn watched_members(self) -> impl Iterator<Item = (&'a str, Self)> {
        let is_watched = |index: &usize| self.member_at(*index).1.has_conditions;
        let all = || (0..self.members.len()).filter(is_watched).collect();
        let indexes = cached(&self.slot.watched, all).iter();
        indexes.map(move |index| self.member_at(*index))
    }

    fn member_at(self, index: usize) -> (&'a str, Self) {
        let (name, known) = self.slot.members.get_index(index).expect("it is in range");
        (name, self.inner(Some(known), || Step::Key((**name).into())))
    }

    /// The subschemas that declare keys which have no name of their own.
    pub fn entry_schemas(self) -> impl Iterator<Item = (&'a Edge, NodeId)> {
        let graph = self.graph;
        let edges = self.slot.possible.iter().flat_map(|id| &graph[*id].edges);
        let declares = move |(edge, id): &(&Edge, NodeId)| match edge {
            _ if graph.is_false(*id) => false,
            Edge::Additional | Edge::UnevaluatedProperties => !graph[*id].says_nothing(),
            other => matches!(other, Edge::Pattern(_)),
        };
        edges.map(|(edge, id)| (edge, *id)).filter(declares)
    }

    /// The places one step in that the document describes.
    pub fn inner_places(self) -> impl Iterator<Item = Self> {
        let entries = self.entry_schemas().map(move |(_, id)| self.entry(id));
        let items = (0..=self.tuple_length()).map(move |index| self.item(index));
        self.members()
            .map(|(_, each)| each)
            .chain(entries)
            .chain(items)
    }

    /// Whether the view cannot write the value, given the stored one.
    pub fn is_locked(self, stored: Option<&Value>) -> bool {
        match self.write {
            Write::Yes => false,
            Write::Once => stored.is_some_and(is_set),
            Write::No | Write::Undeclared => true,
        }
    }

    /// Whether a required value is left for the backend to set: the view can write no part of it.
    pub fn is_for_backend(self) -> bool {
        self.has_nothing_to_write(MAX_GROUP_DEPTH)
    }

    fn has_nothing_to_write(self, depth: usize) -> bool {
        let is_locked = |inner: Self| inner.has_nothing_to_write(depth - 1);
        match self.types.without(Types::NULL) {
            _ if self.is_always_locked() || depth == 0 => self.write == Write::No,
            Types::OBJECT => {
                let entries = self.entry_schemas().map(|(_, id)| self.entry(id));
                let mut inner = self
                    .members()
                    .map(|(_, each)| each)
                    .chain(entries)
                    .peekable();
                inner.peek().is_some() && inner.all(is_locked)
            }
            Types::ARRAY if self.tuple_length() > 0 => {
                let rest = self.item(self.tuple_length());
                (0..self.tuple_length()).all(|index| is_locked(self.item(index)))
                    && (rest.possible.is_empty() || is_locked(rest))
            }
            _ => false,
        }
    }

    /// Whether the document lists this text as a value for this place.
    pub fn is_option(self, text: &str) -> bool {
        let mut lists = self
            .possible
            .iter()
            .filter_map(|id| self.graph[*id].listed_values());
        lists.any(|all| all.iter().any(|value| value == text))
    }

    /// Whether the document names the empty text as a value.
    pub fn takes_empty_text(self) -> bool {
        let names_it = |id: &NodeId| {
            let written = self.graph.written(*id);
            written["default"] == ""
                || written["maxLength"] == 0
                || self.graph[*id]
                    .listed_values()
                    .is_some_and(|all| all.iter().any(|value| value == ""))
        };
        self.possible.iter().any(names_it)
    }

    /// `key` in a list's `x-form`.
    pub fn item_key(self) -> Option<&'a str> {
        self.slot.item_key.as_deref()
    }

    /// For a list, the property that tells its items apart. An `id` that is locked for the user
    /// serves an administrator too, who may be allowed to write it.
    pub fn item_id(self) -> Option<&'a str> {
        let item = self.item(usize::MAX);
        let is_locked = |name: &&str| {
            let member = item.member(name);
            member.may_be_locked() || member.is_locked_for_user()
        };
        (self.item_key().into_iter())
            .chain(["id", "_id"].into_iter().filter(is_locked))
            .find(|name| item.member(name).read)
    }

    /// For a list: editing a stored item would lose values that the view cannot read.
    pub fn lacks_item_id(self) -> bool {
        let item = self.item(usize::MAX);
        self.read && !item.is_always_locked() && self.item_id().is_none() && item.holds_unreadable()
    }

    /// Whether the view cannot read this value, or one that is declared inside it.
    fn holds_unreadable(self) -> bool {
        let search = || {
            let (mut seen, mut waiting) = (HashSet::default(), vec![self]);
            while let Some(outer) = waiting.pop() {
                if !outer.read && outer.write != Write::Undeclared {
                    return true;
                }
                if outer.read && !outer.possible.is_empty() && seen.insert(outer.id()) {
                    waiting.extend(outer.inner_places());
                }
            }
            false
        };
        *cached(&self.slot.holds_unreadable, search)
    }

    /// What the conditions on this value read, as pointers from it.
    pub fn triggers(self) -> &'a [String] {
        let find = || triggers::of_subschemas(self.graph, &self.possible, "");
        cached(&self.slot.triggers, find).as_slice()
    }

    /// A default without the consents in it, which only a person can give. `None` if it is one.
    pub fn without_consents(self, default: &Value) -> Option<Value> {
        if *default != false && !default.is_null() && self.graph.is_consent(&self.possible) {
            return None;
        }
        Some(match default {
            Value::Object(members) => members
                .iter()
                .filter_map(|(name, inner)| {
                    Some((name, self.member(name).without_consents(inner)?))
                })
                .collect(),
            Value::Array(items) => (items.iter().enumerate())
                .map_while(|(index, inner)| self.item(index).without_consents(inner))
                .collect(),
            _ => default.clone(),
        })
    }

    /// A value from the document, such as a default, without its secret parts. A list ends before
    /// its first secret item, so that the others keep their indexes.
    pub fn without_secrets(self, value: &Value) -> Value {
        let shown = |inner: Self, value| (!inner.is_secret()).then(|| inner.without_secrets(value));
        match value {
            Value::Object(members) if self.types.meets(Types::OBJECT) => members
                .iter()
                .filter_map(|(name, inner)| Some((name, shown(self.member(name), inner)?)))
                .collect(),
            Value::Array(items) => (items.iter().enumerate())
                .map_while(|(index, inner)| shown(self.item(index), inner))
                .collect(),
            _ => value.clone(),
        }
    }
}

/// Null, and an empty group or list, are no value for `setOnce`.
pub fn is_set(value: &Value) -> bool {
    match value {
        Value::Object(_) | Value::Array(_) => json::children(value).next().is_some(),
        other => !other.is_null(),
    }
}
