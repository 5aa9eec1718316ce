//! Proves that a new subschema accepts all that an old one does.
//!
//! It splits the proof along the documents' own structure, which copes with size and recursion, and
//! hands each piece that does not split to the set operations. `false` always means "not proved",
//! never "disproved".

use std::{
    collections::{HashMap, HashSet},
    time::Duration,
};

use indexmap::IndexSet;
use serde_json::Value;

use super::{
    automata::{self, Gap},
    declared,
    sets::SetOperations,
};
use crate::{
    budget::{self},
    document::model::{ANYTHING, Edge, Graph, Node, NodeId, Step, Types, emit},
};

/// `Some` limits a proof to data with only the properties that these subschemas of the old document
/// declare.
pub type Scope<'a> = Option<&'a [NodeId]>;

type Goal = (NodeId, NodeId, Option<Vec<NodeId>>);

pub struct Prover<'a> {
    pub old: &'a Graph,
    pub new: &'a Graph,
    pub sets: SetOperations,
    /// The goals being proved. A goal can come up again only for a value nested deeper in the data,
    /// so it may be assumed there, by induction on the data's depth.
    assumed: Vec<Goal>,
    /// How often an assumption was used. A proof that used one is not cached, because the
    /// assumption may turn out false.
    assumptions_used: usize,
    settled: HashMap<Goal, bool>,
}

impl<'a> Prover<'a> {
    pub fn new(old: &'a Graph, new: &'a Graph) -> Self {
        Self {
            old,
            new,
            sets: SetOperations::default(),
            assumed: Vec::new(),
            assumptions_used: 0,
            settled: HashMap::new(),
        }
    }

    /// For the whole documents.
    pub fn prove(&mut self, time: Duration, declared_only: bool) -> bool {
        let (old, new) = (self.old.root, self.new.root);
        let scope = declared_only.then(|| self.old.applicable(&[old]));
        self.same(old, new)
            || budget::within(time, || {
                self.prove_without_assumptions(old, new, scope.as_deref())
            })
            .unwrap_or(false)
    }

    /// Clears the assumptions first, because an interrupted proof leaves its own behind.
    pub fn prove_without_assumptions(
        &mut self,
        old: NodeId,
        new: NodeId,
        scope: Scope<'_>,
    ) -> bool {
        self.assumed.clear();
        self.includes(old, new, scope)
    }

    /// Whether the two subschemas are equal once annotations are ignored and references are
    /// followed.
    pub fn same(&self, old: NodeId, new: NodeId) -> bool {
        let mut seen = HashSet::new();
        let mut waiting = vec![(old, new)];
        while let Some((old, new)) = waiting.pop() {
            budget::checkpoint();
            let old = through_references(self.old, old);
            let new = through_references(self.new, new);
            if seen.insert((old, new)) {
                let old = &self.old[old];
                let new = &self.new[new];
                let matched = new
                    .edges
                    .iter()
                    .map(|(edge, id)| Some((old.edge(edge)?, *id)))
                    .collect::<Option<Vec<_>>>();
                match matched {
                    Some(pairs)
                        if old.never == new.never
                            && old.assertions == new.assertions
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

    /// Looks for a text that the old subschema's pattern matches and the new one's does not. `None`
    /// unless both have a pattern.
    pub fn pattern_gap(&self, old: NodeId, new: NodeId) -> Option<Gap> {
        let (old, new) = self
            .old
            .text_assertion(&[old], "pattern")
            .zip(self.new.text_assertion(&[new], "pattern"))?;
        automata::gap(&self.old.patterns[old], &self.new.patterns[new])
    }

    fn includes(&mut self, old: NodeId, new: NodeId, scope: Scope<'_>) -> bool {
        let old = through_references(self.old, old);
        let new = through_references(self.new, new);
        if self.old[old].never || self.new[new].accepts_anything() || self.same(old, new) {
            return true;
        }
        let scope = scope.filter(|applicable| !declared::is_open_ended(self.old, applicable));
        let goal = (old, new, scope.map(<[NodeId]>::to_vec));
        if let Some(known) = self.settled.get(&goal) {
            return *known;
        }
        if self.assumed.contains(&goal) {
            self.assumptions_used += 1;
            return true;
        }
        let assumptions_used = self.assumptions_used;
        self.assumed.push(goal.clone());
        let proved = self.by_parts(old, new, scope)
            || self.by_sets(old, new, scope)
            || self.by_old_parts(old, new, scope);
        self.assumed.pop();
        if !proved || self.assumptions_used == assumptions_used {
            self.settled.insert(goal, proved);
        }
        proved
    }

    fn by_sets(&self, old: NodeId, new: NodeId, scope: Scope<'_>) -> bool {
        let old = emit::plain(self.old, old);
        let old = match scope {
            Some(applicable) => declared::restrict(self.old, applicable, old),
            None => old,
        };
        self.sets.includes(&old, &emit::plain(self.new, new))
    }

    /// Succeeds if the new subschema includes one `allOf` or `$ref` part of the old one, or every
    /// branch of one of its unions.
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
        let old = &self.old[old_id];
        let new = &self.new[new_id];
        let types = self.old.types(&[old_id]);
        !new.never
            && assertions_follow(old, new, &self.sets, || {
                self.pattern_gap(old_id, new_id) == Some(Gap::None)
            })
            && (!types.meets(Types::OBJECT) || self.members_follow(old_id, new_id, scope))
            && (!types.meets(Types::ARRAY) || self.items_follow(old_id, new_id, scope))
            && self.unions_follow(old_id, new, scope)
            && new.edges.iter().all(|(edge, id)| {
                let counterpart = old.edge(edge);
                let same_counterpart =
                    counterpart.is_some_and(|counterpart| self.same(counterpart, *id));
                match edge {
                    Edge::Ref(_) | Edge::AllOf(_) => {
                        counterpart
                            .is_some_and(|counterpart| self.includes(counterpart, *id, scope))
                            || self.includes(old_id, *id, scope)
                    }
                    Edge::Then | Edge::Else | Edge::Dependent(..) => {
                        self.includes(counterpart.unwrap_or(ANYTHING), *id, scope)
                    }
                    Edge::Names => self.includes(counterpart.unwrap_or(ANYTHING), *id, None),
                    Edge::If | Edge::Not => same_counterpart,
                    Edge::Contains => {
                        same_counterpart
                            && ["minContains", "maxContains"].iter().all(|bound| {
                                old.assertions.get(*bound) == new.assertions.get(*bound)
                            })
                    }
                    Edge::UnevaluatedProperties | Edge::UnevaluatedItems => {
                        same_counterpart && self.evaluates_as_much(old, new)
                    }
                    _ => true,
                }
            })
    }

    /// Whether `new` evaluates every property and item that `old` does, so that the `unevaluated`
    /// keywords apply to no more values than before.
    fn evaluates_as_much(&self, old: &Node, new: &Node) -> bool {
        old.edges.iter().all(|(edge, id)| match new.edge(edge) {
            Some(counterpart) => {
                !(edge.is_in_place() || *edge == Edge::Contains) || self.same(*id, counterpart)
            }
            None => false,
        })
    }

    fn members_follow(&mut self, old_id: NodeId, new_id: NodeId, scope: Scope<'_>) -> bool {
        let old = &self.old[old_id];
        let new = &self.new[new_id];
        let names: IndexSet<&str> = match scope {
            Some(applicable) => declared::names(self.old, applicable),
            None => old.property_names().chain(new.property_names()).collect(),
        };
        if !names
            .iter()
            .all(|name| self.inside(old_id, new_id, &Step::Key((*name).into()), scope))
        {
            return false;
        }
        let rest = |node: &Node| node.edge(&Edge::Additional).unwrap_or(ANYTHING);
        if scope.is_some() {
            // Data with only declared properties has no others to check.
            return true;
        }
        let new_patterns_follow = new.key_patterns().all(|(text, id)| {
            let counterpart = old.edge(&Edge::Pattern(text.into()));
            self.includes(counterpart.unwrap_or(ANYTHING), id, None)
        });
        let mut removed_patterns = old
            .key_patterns()
            .filter(|(text, _)| new.edge(&Edge::Pattern((*text).into())).is_none());
        new_patterns_follow
            && removed_patterns.all(|(_, id)| self.includes(id, rest(new), None))
            && self.includes(rest(old), rest(new), None)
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
        let scope = scope.map(|applicable| self.old.enter(applicable, step));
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
            let is_unchanged = given.len() == branches.len()
                && given
                    .iter()
                    .zip(&branches)
                    .all(|(old, new)| self.same(*old, *new));
            if branches.is_empty() || is_unchanged {
                return true;
            }
            // Where no value can pass two branches, `oneOf` is `anyOf`.
            if keyword == "oneOf" && !are_disjoint(self.new, &branches) {
                return false;
            }
            let mut fits_a_branch = |old: NodeId| {
                branches.iter().any(|new| self.same(old, *new))
                    || branches.iter().any(|new| self.includes(old, *new, scope))
            };
            !given.is_empty() && given.iter().all(|old| fits_a_branch(*old))
                || fits_a_branch(old_id)
        })
    }
}

/// Skips subschemas that are nothing but a reference.
fn through_references(graph: &Graph, mut id: NodeId) -> NodeId {
    while let (Some((Edge::Ref(_), target)), 1, true) = (
        graph[id].edges.first(),
        graph[id].edges.len(),
        graph[id].assertions.is_empty(),
    ) {
        id = *target;
    }
    id
}

fn assertions_follow(
    old: &Node,
    new: &Node,
    sets: &SetOperations,
    pattern_follows: impl Fn() -> bool,
) -> bool {
    // Lists are compared directly too, because they can be too long for the set operations.
    let listed = |list: &Value| {
        crate::domain::json::children(list)
            .map(Value::to_string)
            .collect::<HashSet<_>>()
    };
    let mut open = new.assertions.clone();
    open.retain(
        |keyword, demand| match (keyword.as_str(), old.assertions.get(keyword)) {
            ("enum", Some(given)) => !listed(given).is_subset(&listed(demand)),
            ("required", Some(given)) => !listed(demand).is_subset(&listed(given)),
            ("pattern", Some(given)) => given != demand && !pattern_follows(),
            (_, given) => given != Some(demand),
        },
    );
    open.is_empty() || sets.includes(&old.assertions.clone().into(), &open.into())
}

/// By their types, or by their string constants.
fn are_disjoint(graph: &Graph, branches: &[NodeId]) -> bool {
    let mut taken = Types::NONE;
    let mut constants = HashSet::new();
    let disjoint = branches.iter().all(|id| {
        match graph[*id].assertions.get("const").and_then(Value::as_str) {
            Some(constant) => constants.insert(constant),
            None => {
                let types = graph.types(&[*id]);
                let earlier = std::mem::replace(&mut taken, types);
                taken = taken | earlier;
                !earlier.meets(types)
            }
        }
    });
    disjoint && (constants.is_empty() || !taken.meets(Types::STRING))
}
