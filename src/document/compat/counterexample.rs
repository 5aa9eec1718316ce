//! Looks for data that the old document accepts and the new one rejects. Every find is confirmed
//! by validating it against each document.

use std::{collections::HashSet, time::Duration};

use indexmap::IndexSet;
use jsonschema::Validator;
use serde_json::{Map, Value};

use super::{
    automata::Gap,
    declared,
    proof::{Prover, Scope},
    sample::Sampler,
    sets, text,
};
use crate::{
    budget,
    document::{
        Compiled,
        model::{ANYTHING, Graph, NodeId, Step, Types, emit, read::bounds},
        upgrade::{Input, proof::Upgraded},
        validate::checkpoint,
    },
    domain::{Result, json, limits},
};

/// How many values to try wherever the documents differ: few in the first round, so that no one
/// difference uses up the time.
const ROUNDS: [usize; 2] = [6, 120];

/// Says whether some data is a counterexample.
pub struct Judge<'a> {
    documents: [&'a Compiled; 2],
    old: &'a Validator,
    new: &'a Validator,
}

impl<'a> Judge<'a> {
    pub fn new(old: &'a Compiled, new: &'a Compiled) -> Result<Self> {
        Ok(Self {
            documents: [old, new],
            old: old.validator()?,
            new: new.validator()?,
        })
    }

    fn confirms(&self, data: &Value, declared_only: bool) -> bool {
        let graph = &self.documents[0].graph;
        let verdicts = budget::attempt(|| {
            let upgraded = self
                .documents
                .map(|each| each.upgrade.value(data, Input::Stored, None));
            let after = upgraded[1].as_ref().unwrap_or(data);
            let undecided = |error: jsonschema::ValidationError<'_>| {
                matches!(
                    error.kind(),
                    jsonschema::error::ValidationErrorKind::BacktrackLimitExceeded { .. }
                )
            };
            let is_decided = || {
                checkpoint::listing_for(after, || !self.new.validate(after).is_err_and(undecided))
            };
            self.old.is_valid(upgraded[0].as_ref().unwrap_or(data))
                && !self.new.is_valid(after)
                && is_decided().unwrap_or(false)
        });
        budget::checkpoint();
        verdicts.unwrap_or(false)
            && bounds::check_size(data).is_ok()
            && (!declared_only
                || declared::uses_only_declared(graph, &graph.applicable(&[graph.root]), data))
    }
}

pub struct CounterexampleSearch<'a> {
    prover: Prover<'a>,
    sampler: Sampler<'a>,
    judge: &'a Judge<'a>,
    /// Set if the prover's old graph describes users after the upgrade steps. A counterexample must
    /// then be converted back to the old shape.
    upgraded: Option<&'a Upgraded>,
    /// The path from the root to the subschema being explored: each enclosing subschema of the old
    /// document, and the step into it.
    path: Vec<(NodeId, Step)>,
    visited: HashSet<(NodeId, NodeId)>,
    draws: usize,
    declared_only: bool,
    /// Kept here, so that it survives running out of time while it is being shrunk.
    found: Option<Value>,
}

impl<'a> CounterexampleSearch<'a> {
    pub fn new(prover: Prover<'a>, judge: &'a Judge<'a>, upgraded: Option<&'a Upgraded>) -> Self {
        let sampler = Sampler::new(prover.old);
        Self {
            prover,
            sampler,
            judge,
            upgraded,
            path: Vec::new(),
            visited: HashSet::new(),
            draws: 0,
            declared_only: false,
            found: None,
        }
    }

    pub fn run(&mut self, time: Duration, declared_only: bool) -> Option<Value> {
        let graph = self.prover.old;
        let scope = declared_only.then(|| graph.applicable(&[graph.root]));
        let _ = budget::within(time, || self.search(scope.as_deref()));
        self.found.take()
    }

    fn search(&mut self, scope: Scope<'_>) {
        self.declared_only = scope.is_some();
        for draws in ROUNDS {
            self.draws = draws;
            self.path.clear();
            self.visited.clear();
            if self.explore(self.prover.old.root, self.prover.new.root, scope) {
                return self.shrink("");
            }
        }
    }

    fn explore(&mut self, old: NodeId, new: NodeId, scope: Scope<'_>) -> bool {
        let worthwhile =
            self.path.len() < limits::DOCUMENT_DEPTH.max && self.visited.insert((old, new));
        if !worthwhile
            || !self.path.is_empty() && self.prover.prove_without_assumptions(old, new, scope)
        {
            return false;
        }
        self.explore_inside(old, new, scope) || self.draw_here(old, new)
    }

    fn explore_inside(&mut self, old: NodeId, new: NodeId, scope: Scope<'_>) -> bool {
        let old_graph = self.prover.old;
        let new_graph = self.prover.new;
        let old_applicable = old_graph.applicable(&[old]);
        let new_applicable = new_graph.applicable(&[new]);
        let scope = scope.filter(|applicable| !declared::is_open_ended(old_graph, applicable));
        for step in self.steps(old, &old_applicable, &new_applicable, scope) {
            let mut given = old_graph.step(&old_applicable, &step);
            let mut demands = new_graph.step(&new_applicable, &step);
            if demands.is_empty() {
                demands.extend(new_graph.enter(&new_applicable, &step).first());
            }
            demands.retain(|demand| !given.iter().any(|given| self.prover.same(*given, *demand)));
            if given.is_empty() {
                given.push(ANYTHING);
            }
            let scope = scope.map(|applicable| old_graph.enter(applicable, &step));
            self.path.push((old, step));
            if demands.iter().any(|demand| {
                given
                    .iter()
                    .any(|given| self.explore(*given, *demand, scope.as_deref()))
            }) {
                return true;
            }
            self.path.pop();
        }
        false
    }

    fn steps(
        &mut self,
        old: NodeId,
        old_applicable: &[NodeId],
        new_applicable: &[NodeId],
        scope: Scope<'_>,
    ) -> Vec<Step> {
        let old_graph = self.prover.old;
        let new_graph = self.prover.new;
        let types = old_graph.types(&[old]);
        let mut steps = IndexSet::new();
        if types.meets(Types::OBJECT) {
            steps.extend(
                declared::names(old_graph, old_applicable)
                    .into_iter()
                    .map(|name| Step::Key(name.into())),
            );
        }
        if types.meets(Types::OBJECT) && scope.is_none() {
            steps.extend(
                declared::names(new_graph, new_applicable)
                    .into_iter()
                    .map(|name| Step::Key(name.into())),
            );
            for (graph, applicable) in [(old_graph, old_applicable), (new_graph, new_applicable)] {
                for (pattern, _) in applicable.iter().flat_map(|id| graph[*id].key_patterns()) {
                    steps.extend(
                        text::matching(&graph.patterns[pattern], 0, &mut self.sampler.random)
                            .map(Step::Key),
                    );
                }
            }
            steps.insert(Step::Key("extra".into()));
        }
        if types.meets(Types::ARRAY) {
            steps.extend(
                (0..=old_graph
                    .tuple_length(old_applicable)
                    .max(new_graph.tuple_length(new_applicable)))
                    .map(Step::Index),
            );
        }
        steps.into_iter().collect()
    }

    /// Draws from the exact difference where the set operations can state it, and from the old
    /// subschema itself.
    fn draw_here(&mut self, old: NodeId, new: NodeId) -> bool {
        let old_graph = self.prover.old;
        let new_graph = self.prover.new;
        let name = self.path.iter().rev().find_map(|(_, step)| {
            if let Step::Key(name) = step {
                Some(name.clone())
            } else {
                None
            }
        });
        let name = name.unwrap_or_default();
        let given = emit::plain(old_graph, old);
        let mut differences: Vec<_> = self
            .prover
            .sets
            .difference(&given, &emit::plain(new_graph, new))
            .into_iter()
            .collect();
        if differences.is_empty() {
            for part in new_graph.reach(&[new], |edge| edge.is_certain()) {
                let broken = self.prover.sets.difference(
                    &old_graph[old].assertions.clone().into(),
                    &new_graph[part].assertions.clone().into(),
                );
                differences
                    .extend(broken.map(|broken| sets::both(given.clone(), broken, Map::new())));
            }
        }
        for difference in differences {
            let Ok((graph, _)) = Graph::read(difference) else {
                continue;
            };
            if bounds::check_expansion(&graph).is_ok() {
                let mut sampler = Sampler::new(&graph);
                if (0..self.draws).any(|draw| {
                    sampler
                        .draw(graph.root, &name, Types::ALL, draw)
                        .is_some_and(|value| self.attempt(&value, draw))
                }) {
                    return true;
                }
            }
        }
        if (0..self.draws).any(|draw| {
            self.sampler
                .draw(old, &name, Types::ALL, draw)
                .is_some_and(|value| self.attempt(&value, draw))
        }) {
            return true;
        }
        let Some(Gap::Example(text)) = self.prover.pattern_gap(old, new) else {
            return false;
        };
        self.attempt(&text.into(), 0)
    }

    /// Builds whole data around the value, once with minimal and once with random siblings, and
    /// tries both.
    fn attempt(&mut self, value: &Value, draw: usize) -> bool {
        [0, draw + 1].into_iter().any(|draw| {
            self.embed(value.clone(), draw).is_some_and(|data| {
                let undone = self.upgraded.map(|upgraded| upgraded.undone(&data));
                undone.is_some_and(|undone| self.confirm(undone)) || self.confirm(data)
            })
        })
    }

    fn embed(&mut self, mut value: Value, draw: usize) -> Option<Value> {
        for (parent, step) in self.path.iter().rev() {
            value = match step {
                Step::Key(name) => {
                    let mut object = self.sampler.draw_with(*parent, Types::OBJECT, step, draw)?;
                    object.as_object_mut()?.insert(name.clone(), value);
                    object
                }
                Step::Index(index) => {
                    let mut array = self.sampler.draw_with(*parent, Types::ARRAY, step, draw)?;
                    *array.get_mut(*index)? = value;
                    array
                }
            };
        }
        Some(value)
    }

    fn confirm(&mut self, data: Value) -> bool {
        let confirmed = self.judge.confirms(&data, self.declared_only);
        if confirmed {
            self.found = Some(data);
        }
        confirmed
    }

    /// Drops each property and item that the example can do without.
    fn shrink(&mut self, pointer: &str) {
        let names: Vec<String> = match self.found.as_ref().and_then(|found| found.pointer(pointer))
        {
            Some(Value::Object(object)) => object.keys().cloned().collect(),
            Some(Value::Array(items)) => (0..items.len()).map(|index| index.to_string()).collect(),
            _ => return,
        };
        for (index, name) in names.iter().enumerate().rev() {
            let mut smaller = self.found.clone().unwrap_or_default();
            match smaller.pointer_mut(pointer) {
                Some(Value::Object(object)) => drop(object.shift_remove(name)),
                Some(Value::Array(items)) => drop(items.remove(index)),
                _ => return,
            }
            if !self.confirm(smaller) {
                self.shrink(&json::pointer(pointer, name));
            }
        }
    }
}
