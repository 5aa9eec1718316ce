//! The questions that conditions ask about the data. A form records the answers, so that its layout
//! can be reused for other data that gives the same ones.

use std::cell::RefCell;

use serde_json::{Map, Value};

use crate::document::{
    Compiled,
    model::{
        NodeId, Position,
        unions::{Tag, Test},
    },
};

/// One answer about the value at a pointer.
#[derive(Clone, PartialEq)]
pub struct Observation {
    pub pointer: String,
    question: Question,
    answer: Answer,
}

#[derive(Clone, PartialEq)]
enum Question {
    Has(String),
    IsObject,
    /// The length of a list. The flag says whether the view can read the list.
    Length(bool),
    Passes(NodeId),
    /// A subschema, the index of a union on it, and whether the union's tag is locked.
    Branches(NodeId, usize, bool),
    Stored,
}

#[derive(Clone, PartialEq)]
enum Answer {
    Flag(bool),
    Length(usize),
    Branches(Branches),
    Stored(Stored),
}

/// The branches of a tagged union that an object is meant for.
#[derive(Clone, Default, PartialEq)]
pub struct Branches {
    pub indexes: Vec<usize>,
    /// The branches were inferred from the object's other properties, because its tag chooses none.
    pub is_implied: bool,
}

/// What the stored user has in a value's place.
#[derive(Clone, Copy, PartialEq)]
pub enum Stored {
    Nothing,
    /// An empty value, or the absence of an unreadable one that nobody is asked for.
    Empty,
    Set,
}

/// Takes a pointer into the probe's data.
type StoredAt<'a> = &'a dyn Fn(&str) -> Stored;

pub struct Probe<'a> {
    compiled: &'a Compiled,
    pub data: &'a Value,
    /// The data as the caller sent it. A list that they cannot read has only those items.
    sent: &'a Value,
    stored_at: StoredAt<'a>,
    observations: RefCell<Vec<Observation>>,
}

impl<'a> Probe<'a> {
    pub fn new(compiled: &'a Compiled, data: &'a Value) -> Self {
        Self {
            compiled,
            data,
            sent: data,
            stored_at: &|_| Stored::Nothing,
            observations: RefCell::default(),
        }
    }

    /// For a form, whose data is the user after an edit.
    pub fn of_edit(self, sent: &'a Value, stored_at: StoredAt<'a>) -> Self {
        Self {
            sent,
            stored_at,
            ..self
        }
    }

    pub fn take_observations(&self) -> Vec<Observation> {
        self.observations.take()
    }

    /// Whether this data gives the same answer.
    pub fn confirms(&self, known: &Observation) -> bool {
        let value = self.data.pointer(&known.pointer);
        self.answer(&known.question, value, &known.pointer) == known.answer
    }

    fn answer(&self, question: &Question, value: Option<&Value>, pointer: &str) -> Answer {
        match question {
            Question::Has(name) => Answer::Flag(value.and_then(|all| all.get(name)).is_some()),
            Question::IsObject => Answer::Flag(value.is_some_and(Value::is_object)),
            Question::Length(is_readable) => {
                let list = value.and_then(|list| {
                    if *is_readable {
                        Some(list)
                    } else {
                        self.sent.pointer(pointer)
                    }
                });
                Answer::Length(list.and_then(Value::as_array).map_or(0, Vec::len))
            }
            // An absent group is tested as an empty one, so that it shows what it will when someone
            // starts on it.
            Question::Passes(id) => Answer::Flag(match value {
                Some(value) => self.compiled.passes(*id, value),
                None => self.compiled.passes(*id, &Map::new().into()),
            }),
            Question::Branches(holder, union, is_locked) => {
                let tag = self.compiled.graph.unions(*holder)[*union].tag.as_ref();
                let choose =
                    |tag| choose(self.compiled, tag, value.unwrap_or_default(), *is_locked);
                Answer::Branches(tag.map(choose).unwrap_or_default())
            }
            Question::Stored => Answer::Stored((self.stored_at)(pointer)),
        }
    }
}

/// The value that rules are about. Its questions give `None` in a fixed form.
#[derive(Clone, Copy)]
pub struct Subject<'a, 'p> {
    pub position: Position<'a>,
    pub value: Option<&'p Value>,
    /// Only in a form. It makes the probe record its answers, and the rules note their triggers.
    pub pointer: Option<&'p str>,
    /// `None` for a fixed form, in which every condition stays open.
    pub probe: Option<&'p Probe<'p>>,
}

impl<'a, 'p> Subject<'a, 'p> {
    /// The probe's whole data, outside a form.
    pub fn root(position: Position<'a>, probe: &'p Probe<'p>) -> Self {
        Self {
            position,
            value: Some(probe.data),
            pointer: None,
            probe: Some(probe),
        }
    }

    pub fn inner(self, position: Position<'a>, value: Option<&'p Value>) -> Self {
        Self {
            position,
            value,
            pointer: None,
            ..self
        }
    }

    pub fn has(self, name: &str) -> Option<bool> {
        Some(self.ask(Question::Has(name.into()))? == Answer::Flag(true))
    }

    pub fn is_object(self) -> Option<bool> {
        Some(self.ask(Question::IsObject)? == Answer::Flag(true))
    }

    pub fn passes(self, condition: NodeId) -> Option<bool> {
        Some(self.ask(Question::Passes(condition))? == Answer::Flag(true))
    }

    pub fn length(self) -> Option<usize> {
        match self.ask(Question::Length(self.position.read))? {
            Answer::Length(count) => Some(count),
            _ => None,
        }
    }

    pub fn stored(self) -> Option<Stored> {
        match self.ask(Question::Stored)? {
            Answer::Stored(stored) => Some(stored),
            _ => None,
        }
    }

    pub(super) fn branches(
        self,
        holder: NodeId,
        union: usize,
        is_locked: bool,
    ) -> Option<Branches> {
        match self.ask(Question::Branches(holder, union, is_locked))? {
            Answer::Branches(branches) => Some(branches),
            _ => None,
        }
    }

    fn ask(self, question: Question) -> Option<Answer> {
        let probe = self.probe?;
        let answer = probe.answer(&question, self.value, self.pointer.unwrap_or_default());
        let observation = |pointer: &str| Observation {
            pointer: pointer.into(),
            question,
            answer: answer.clone(),
        };
        (probe.observations.borrow_mut()).extend(self.pointer.map(observation));
        Some(answer)
    }
}

/// The branches that the tag chooses, or else those that the object's other properties imply.
pub fn choose(compiled: &Compiled, tag: &Tag, object: &Value, is_locked: bool) -> Branches {
    let chosen = |value| {
        let Some(tests) = &tag.tests else {
            return tag.chosen_by(value);
        };
        let passes = |id: &NodeId| compiled.passes(*id, value);
        let is_met = |test: &Test| test.passes.iter().all(passes) && !test.fails.iter().any(passes);
        (0..tests.len())
            .filter(|index| tests[*index].as_ref().is_some_and(is_met))
            .collect()
    };
    let chosen = object.get(&tag.name).map(chosen).unwrap_or_default();
    let is_implied = chosen.is_empty();
    Branches {
        indexes: match is_implied {
            true => tag.implied_by(object, is_locked),
            false => chosen,
        },
        is_implied,
    }
}
