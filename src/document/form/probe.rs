//! The questions that a live form asks about the data. The answers are recorded, so that a layout
//! can be reused for other data that gives the same ones.

use std::cell::RefCell;

use serde_json::{Map, Value};

use crate::document::{
    Compiled,
    model::{
        NodeId,
        unions::{Tag, Test},
    },
    validate::writable::Writable,
};
use crate::domain::json;

/// One answer about the value at a pointer.
#[derive(Clone, PartialEq)]
pub struct Observation {
    pub pointer: String,
    finding: Finding,
}

#[derive(Clone, PartialEq)]
enum Finding {
    IsPresent(bool),
    IsObject(bool),
    Length(usize),
    Passes {
        condition: NodeId,
        outcome: bool,
    },
    /// In the union with this index on this subschema.
    Chooses {
        holder: NodeId,
        union: usize,
        branches: Branches,
    },
}

/// The branches of a tagged union that an object is meant for.
#[derive(Clone, Default, PartialEq)]
pub struct Branches {
    pub indexes: Vec<usize>,
    /// The object's other properties show it, and not its tag.
    pub is_implied: bool,
}

pub struct Probe<'a> {
    compiled: &'a Compiled,
    writable: &'a Writable,
    data: &'a Value,
    observations: RefCell<Vec<Observation>>,
}

impl<'a> Probe<'a> {
    pub fn new(compiled: &'a Compiled, writable: &'a Writable, data: &'a Value) -> Self {
        Self {
            compiled,
            writable,
            data,
            observations: RefCell::default(),
        }
    }

    pub fn into_observations(self) -> Vec<Observation> {
        self.observations.into_inner()
    }

    pub fn is_present(&self, pointer: &str) -> bool {
        self.record(
            pointer,
            self.data.pointer(pointer).is_some(),
            Finding::IsPresent,
        )
    }

    pub fn is_object(&self, pointer: &str) -> bool {
        self.record(
            pointer,
            self.data.pointer(pointer).is_some_and(Value::is_object),
            Finding::IsObject,
        )
    }

    pub fn length(&self, pointer: &str) -> usize {
        self.record(pointer, length(self.data.pointer(pointer)), Finding::Length)
    }

    pub fn passes(&self, pointer: &str, condition: NodeId) -> bool {
        let outcome = self.test(self.data.pointer(pointer), condition);
        self.record(pointer, outcome, |outcome| Finding::Passes {
            condition,
            outcome,
        })
    }

    pub fn chosen_branches(&self, pointer: &str, holder: NodeId, union: usize) -> Branches {
        let branches = self.choose(pointer, holder, union);
        self.record(pointer, branches, |branches| Finding::Chooses {
            holder,
            union,
            branches,
        })
    }

    /// Whether this data gives the same answer.
    pub fn confirms(&self, observation: &Observation) -> bool {
        let value = self.data.pointer(&observation.pointer);
        match &observation.finding {
            Finding::IsPresent(outcome) => value.is_some() == *outcome,
            Finding::IsObject(outcome) => value.is_some_and(Value::is_object) == *outcome,
            Finding::Length(count) => length(value) == *count,
            Finding::Passes { condition, outcome } => self.test(value, *condition) == *outcome,
            Finding::Chooses {
                holder,
                union,
                branches,
            } => self.choose(&observation.pointer, *holder, *union) == *branches,
        }
    }

    /// An absent group is tested as an empty one, so that it shows what it will when someone starts
    /// on it.
    fn test(&self, value: Option<&Value>, condition: NodeId) -> bool {
        self.compiled
            .passes(condition, value.unwrap_or(&Value::Object(Map::new())))
    }

    fn choose(&self, pointer: &str, holder: NodeId, union: usize) -> Branches {
        let tag = self.compiled.graph.unions(holder)[union].tag.as_ref();
        let Some((tag, object)) = tag.zip(self.data.pointer(pointer)) else {
            return Branches::default();
        };
        let chosen = object
            .get(&tag.name)
            .map(|value| self.chosen_by(tag, value));
        match chosen.filter(|indexes| !indexes.is_empty()) {
            Some(indexes) => Branches {
                indexes,
                is_implied: false,
            },
            None => {
                let mut indexes = tag.implied_by(object);
                let can_be_set = || {
                    self.writable.allows(
                        &self.compiled.graph,
                        self.data,
                        &json::pointer(pointer, &tag.name),
                    )
                };
                // Nobody can choose a branch by the tag, so each one's fields are offered.
                if indexes.is_empty() && object.get(&tag.name).is_none() && !can_be_set() {
                    indexes = tag.optional_in();
                }
                Branches {
                    is_implied: !indexes.is_empty(),
                    indexes,
                }
            }
        }
    }

    fn chosen_by(&self, tag: &Tag, value: &Value) -> Vec<usize> {
        let Some(tests) = &tag.tests else {
            return tag.chosen_by(value);
        };
        let passes = |id: &NodeId| self.compiled.passes(*id, value);
        let is_met = |test: &Test| test.passes.iter().all(passes) && !test.fails.iter().any(passes);
        (0..tests.len())
            .filter(|index| tests[*index].as_ref().is_some_and(is_met))
            .collect()
    }

    fn record<T: Clone>(&self, pointer: &str, answer: T, finding: impl FnOnce(T) -> Finding) -> T {
        let observation = Observation {
            pointer: pointer.into(),
            finding: finding(answer.clone()),
        };
        self.observations.borrow_mut().push(observation);
        answer
    }
}

fn length(value: Option<&Value>) -> usize {
    value.and_then(Value::as_array).map_or(0, Vec::len)
}
