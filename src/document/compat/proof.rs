//! Proves that a new subschema accepts all that an old one does.
//!
//! It splits the question along the documents' own structure, which copes with size and recursion, and hands each
//! piece that does not split to the set operations. `false` always means "not proved", never "disproved".

use std::{
    collections::{HashMap, HashSet},
    time::Duration,
};

use indexmap::IndexSet;
use serde_json::Value;

use super::{
    automata::{self, Gap},
    declared,
    sets::Sets,
};
use crate::document::{
    budget, emit,
    graph::{ANYTHING, Graph, Node, NodeId, Step, Via},
    types::Types,
};
use crate::domain::limits::WORK_MEMORY;

/// `Some` limits a proof to data with only the properties declared at this place of the old document.
pub type Scope<'a> = Option<&'a [NodeId]>;

type Goal = (NodeId, NodeId, Option<Vec<NodeId>>);

pub struct Prover<'a> {
    pub old: &'a Graph,
    pub new: &'a Graph,
    pub sets: Sets,
    /// Goals in progress. Meeting one again means a step into the data was taken, so induction on its depth applies.
    assumed: Vec<Goal>,
    /// How often an assumption was used. A proof that leaned on one is not remembered, as the assumption may fail.
    leaned: usize,
    settled: HashMap<Goal, bool>,
}

impl<'a> Prover<'a> {
    pub fn new(old: &'a Graph, new: &'a Graph) -> Self {
        Self {
            old,
            new,
            sets: Sets::default(),
            assumed: Vec::new(),
            leaned: 0,
            settled: HashMap::new(),
        }
    }

    /// For the whole documents.
    pub fn prove(&mut self, time: Duration, scope: Scope<'_>) -> bool {
        budget::within(time, &WORK_MEMORY, || {
            self.afresh(self.old.root, self.new.root, scope)
        })
        .unwrap_or(false)
    }

    /// Starts with no assumptions, whatever an interrupted proof left behind.
    pub fn afresh(&mut self, old: NodeId, new: NodeId, scope: Scope<'_>) -> bool {
        self.assumed.clear();
        self.includes(old, new, scope)
    }

    /// Whether the two say the same, apart from annotations and where their references lead through.
    pub fn same(&self, old: NodeId, new: NodeId) -> bool {
        let (mut seen, mut waiting) = (HashSet::new(), vec![(old, new)]);
        while let Some((old, new)) = waiting.pop() {
            budget::tick();
            let (old, new) = (
                through_references(self.old, old),
                through_references(self.new, new),
            );
            if seen.insert((old, new)) {
                let (old, new) = (&self.old[old], &self.new[new]);
                let matched = new
                    .edges
                    .iter()
                    .map(|(via, id)| Some((old.edge(via)?, *id)))
                    .collect::<Option<Vec<_>>>();
                match matched {
                    Some(pairs)
                        if old.never == new.never
                            && old.facts == new.facts
                            && pairs.len() == old.edges.len() =>
                    {
                        waiting.extend(pairs)
                    }
                    _ => return false,
                }
            }
        }
        true
    }

    /// Between the two subschemas' own patterns, if both have one.
    pub fn pattern_gap(&self, old: NodeId, new: NodeId) -> Option<Gap> {
        let (old, new) = self
            .old
            .text_fact(&[old], "pattern")
            .zip(self.new.text_fact(&[new], "pattern"))?;
        automata::gap(&self.old.patterns[old], &self.new.patterns[new])
    }

    fn includes(&mut self, old: NodeId, new: NodeId, scope: Scope<'_>) -> bool {
        let (old, new) = (
            through_references(self.old, old),
            through_references(self.new, new),
        );
        if self.old[old].never || self.new[new].accepts_anything() || self.same(old, new) {
            return true;
        }
        let scope = scope.filter(|place| !declared::is_open_ended(self.old, place));
        let goal = (old, new, scope.map(<[NodeId]>::to_vec));
        if let Some(known) = self.settled.get(&goal) {
            return *known;
        }
        if self.assumed.contains(&goal) {
            self.leaned += 1;
            return true;
        }
        let leaned = self.leaned;
        self.assumed.push(goal.clone());
        let proved = self.by_parts(old, new, scope)
            || self.by_sets(old, new, scope)
            || self.by_old_parts(old, new, scope);
        self.assumed.pop();
        if !proved || self.leaned == leaned {
            self.settled.insert(goal, proved);
        }
        proved
    }

    fn by_sets(&self, old: NodeId, new: NodeId, scope: Scope<'_>) -> bool {
        let old = emit::plain(self.old, old);
        let old = match scope {
            Some(place) => declared::restrict(self.old, place, old),
            None => old,
        };
        self.sets.includes(&old, &emit::plain(self.new, new))
    }

    /// It is enough that one thing the old subschema always demands is included, or every branch of a union.
    fn by_old_parts(&mut self, old: NodeId, new: NodeId, scope: Scope<'_>) -> bool {
        let old = &self.old[old];
        old.certain().any(|part| self.includes(part, new, scope))
            || old.unions().any(|branches| {
                branches
                    .iter()
                    .all(|branch| self.includes(*branch, new, scope))
            })
    }

    /// Shows that each keyword of the new subschema follows from the old one.
    fn by_parts(&mut self, old_id: NodeId, new_id: NodeId, scope: Scope<'_>) -> bool {
        let (old, new) = (&self.old[old_id], &self.new[new_id]);
        let types = self.old.types(&[old_id]);
        !new.never
            && facts_follow(old, new, &self.sets, || {
                self.pattern_gap(old_id, new_id) == Some(Gap::None)
            })
            && (!types.meets(Types::OBJECT) || self.members_follow(old_id, new_id, scope))
            && (!types.meets(Types::ARRAY) || self.items_follow(old_id, new_id, scope))
            && self.unions_follow(old_id, new, scope)
            && new.edges.iter().all(|(via, id)| {
                let twin = old.edge(via);
                let same_twin = twin.is_some_and(|twin| self.same(twin, *id));
                match via {
                    Via::Ref(_) | Via::AllOf(_) => {
                        twin.is_some_and(|twin| self.includes(twin, *id, scope))
                            || self.includes(old_id, *id, scope)
                    }
                    Via::Then | Via::Else | Via::Dependent(..) => {
                        self.includes(twin.unwrap_or(ANYTHING), *id, scope)
                    }
                    Via::Names => self.includes(twin.unwrap_or(ANYTHING), *id, None),
                    Via::If | Via::Not => same_twin,
                    Via::Contains => {
                        same_twin
                            && ["minContains", "maxContains"]
                                .iter()
                                .all(|bound| old.facts.get(*bound) == new.facts.get(*bound))
                    }
                    Via::UnevaluatedProperties | Via::UnevaluatedItems => {
                        same_twin && self.evaluates_as_much(old, new)
                    }
                    _ => true,
                }
            })
    }

    /// Whether `new` evaluates every property and item that `old` does, which leaves no more to `unevaluated`.
    fn evaluates_as_much(&self, old: &Node, new: &Node) -> bool {
        old.edges.iter().all(|(via, id)| match new.edge(via) {
            Some(twin) => !(via.is_in_place() || *via == Via::Contains) || self.same(*id, twin),
            None => false,
        })
    }

    fn members_follow(&mut self, old_id: NodeId, new_id: NodeId, scope: Scope<'_>) -> bool {
        let (old, new) = (&self.old[old_id], &self.new[new_id]);
        let names: IndexSet<&str> = match scope {
            Some(place) => declared::names(self.old, place),
            None => old.property_names().chain(new.property_names()).collect(),
        };
        if !names
            .iter()
            .all(|name| self.inside(old_id, new_id, &Step::Key((*name).into()), scope))
        {
            return false;
        }
        let rest = |node: &Node| node.edge(&Via::Additional).unwrap_or(ANYTHING);
        scope.is_some()
            || new.key_patterns().all(|(text, id)| {
                self.includes(
                    old.edge(&Via::Pattern(text.into())).unwrap_or(ANYTHING),
                    id,
                    None,
                )
            }) && old.key_patterns().all(|(text, id)| {
                new.edge(&Via::Pattern(text.into())).is_some() || self.includes(id, rest(new), None)
            }) && self.includes(rest(old), rest(new), None)
    }

    fn items_follow(&mut self, old: NodeId, new: NodeId, scope: Scope<'_>) -> bool {
        let tuple = self
            .old
            .tuple_length(&[old])
            .max(self.new.tuple_length(&[new]));
        let tuple = tuple.max(self.old.tuple_length(scope.unwrap_or_default()));
        (0..=tuple).all(|index| self.inside(old, new, &Step::Index(index), scope))
    }

    fn inside(&mut self, old: NodeId, new: NodeId, step: &Step, scope: Scope<'_>) -> bool {
        let demands = self.new.step(&[new], step);
        let mut given = self.old.step(&[old], step);
        if given.is_empty() {
            given.push(ANYTHING);
        }
        let scope = scope.map(|place| self.old.enter(place, step));
        demands.iter().all(|demand| {
            given
                .iter()
                .any(|given| self.includes(*given, *demand, scope.as_deref()))
        })
    }

    fn unions_follow(&mut self, old_id: NodeId, new: &Node, scope: Scope<'_>) -> bool {
        ["anyOf", "oneOf"].into_iter().all(|keyword| {
            let given: Vec<_> = self.old[old_id].under(keyword).collect();
            let branches: Vec<_> = new.under(keyword).collect();
            if branches.is_empty()
                || given.len() == branches.len()
                    && given
                        .iter()
                        .zip(&branches)
                        .all(|(old, new)| self.same(*old, *new))
            {
                return true;
            }
            // Where no value can pass two branches, `oneOf` is `anyOf`.
            if keyword == "oneOf" && !are_disjoint(self.new, &branches) {
                return false;
            }
            let mut lands = |old: NodeId| {
                branches.iter().any(|new| self.same(old, *new))
                    || branches.iter().any(|new| self.includes(old, *new, scope))
            };
            !given.is_empty() && given.iter().all(|old| lands(*old)) || lands(old_id)
        })
    }
}

/// Skips subschemas that are nothing but a reference.
fn through_references(graph: &Graph, mut id: NodeId) -> NodeId {
    while let (Some((Via::Ref(_), target)), 1, true) = (
        graph[id].edges.first(),
        graph[id].edges.len(),
        graph[id].facts.is_empty(),
    ) {
        id = *target;
    }
    id
}

fn facts_follow(old: &Node, new: &Node, sets: &Sets, pattern_follows: impl Fn() -> bool) -> bool {
    // Lists are compared directly too, because they can be too long for the set operations.
    let listed = |list: &Value| {
        crate::domain::json::children(list)
            .map(Value::to_string)
            .collect::<HashSet<_>>()
    };
    let mut open = new.facts.clone();
    open.retain(
        |keyword, demand| match (keyword.as_str(), old.facts.get(keyword)) {
            ("enum", Some(given)) => !listed(given).is_subset(&listed(demand)),
            ("required", Some(given)) => !listed(demand).is_subset(&listed(given)),
            ("pattern", Some(given)) => given != demand && !pattern_follows(),
            (_, given) => given != Some(demand),
        },
    );
    open.is_empty() || sets.includes(&old.facts.clone().into(), &open.into())
}

/// By their types, or by their string constants.
fn are_disjoint(graph: &Graph, branches: &[NodeId]) -> bool {
    let (mut taken, mut constants) = (Types::NONE, HashSet::new());
    let disjoint =
        branches.iter().all(
            |id| match graph[*id].facts.get("const").and_then(Value::as_str) {
                Some(constant) => constants.insert(constant),
                None => {
                    let types = graph.types(&[*id]);
                    let earlier = std::mem::replace(&mut taken, types);
                    taken = taken | earlier;
                    !earlier.meets(types)
                }
            },
        );
    disjoint && (constants.is_empty() || !taken.meets(Types::STRING))
}
