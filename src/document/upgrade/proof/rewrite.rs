//! Changes the subschemas of one field. Each is copied first, because other fields may share it.

use jsonschema::PatternCache;
use serde_json::{Value, json};

use super::super::{FieldPath, Part, Prepared};
use crate::{
    budget,
    document::{
        compat::declared,
        model::{ANYTHING, Edge, Graph, Node, NodeId, Step, Types},
        validate::validator,
    },
};

/// Changes one subschema's own keywords. `None` gives up.
pub type Change<'a> = &'a dyn Fn(&mut Rewriter, &mut Node, Role) -> Option<()>;

/// How a subschema applies to its value.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It is the value's whole subschema, or stands for it.
    Whole,
    Part,
}

pub struct Rewriter {
    pub graph: Graph,
    pub declared_only: bool,
    pub undo: Vec<Prepared>,
    /// The subschema `false`.
    pub never: NodeId,
    /// Whether each subschema changed so far accepts an upgraded user only if it accepted the old
    /// one. Otherwise the proof cannot rely on a condition that contains such a subschema.
    pub is_exact: bool,
    /// Inside a condition or a branch, where no more may be added than is needed, so that it still
    /// looks like its counterpart in the new document.
    pub is_in_condition: bool,
    /// Whether the current step keeps different values different.
    pub is_injective: bool,
    /// A field that is known to have no value, although its object may be open.
    pub absent: Option<FieldPath>,
}

impl Rewriter {
    pub fn new(old: &Graph, declared_only: bool) -> Self {
        let mut graph = old.clone();
        graph.nodes.push(Node {
            never: true,
            ..Node::default()
        });
        Self {
            never: graph.nodes.len() - 1,
            graph,
            declared_only,
            undo: Vec::new(),
            is_exact: true,
            is_in_condition: false,
            is_injective: false,
            absent: None,
        }
    }

    pub fn add(&mut self, mut node: Node) -> NodeId {
        budget::checkpoint();
        node.required_names = node.required().map(Into::into).collect();
        (node.types, node.tagged_unions) = Default::default();
        self.graph.nodes.push(node);
        self.graph.nodes.len() - 1
    }

    pub fn schema(
        &mut self,
        assertions: Value,
        edges: impl IntoIterator<Item = (Edge, NodeId)>,
    ) -> NodeId {
        self.add(Node {
            assertions: assertions.as_object().cloned().unwrap_or_default(),
            edges: edges.into_iter().collect(),
            ..Node::default()
        })
    }

    pub fn any_of(&mut self, mut ids: Vec<NodeId>) -> NodeId {
        ids.retain(|id| !self.graph[*id].never);
        ids.dedup();
        match ids[..] {
            [] => self.never,
            [only] => only,
            _ => self.schema(json!({}), (0..).map(Edge::AnyOf).zip(ids)),
        }
    }

    pub fn all_of(&mut self, mut ids: Vec<NodeId>) -> NodeId {
        ids.retain(|id| *id != ANYTHING);
        match ids[..] {
            [] => ANYTHING,
            [only] => only,
            _ => self.schema(json!({}), (0..).map(Edge::AllOf).zip(ids)),
        }
    }

    /// A subschema of this one value. An object is spelt out, so that a later step can change it.
    pub fn exactly(&mut self, value: &Value) -> NodeId {
        let (keywords, edges) = match value {
            Value::Object(members) => {
                let never = (Edge::Additional, self.never);
                let each = members
                    .iter()
                    .map(|(name, inner)| (Edge::Property(name.clone()), self.exactly(inner)));
                let required = Vec::from_iter(members.keys());
                (
                    json!({ "type": "object", "required": required }),
                    each.chain([never]).collect(),
                )
            }
            Value::Array(items) => {
                let each = items.iter().map(|item| self.exactly(item)).collect();
                let keywords =
                    json!({ "type": "array", "minItems": items.len(), "maxItems": items.len() });
                (keywords, vec![(Edge::Items, self.any_of(each))])
            }
            _ => (json!({ "const": value }), Vec::new()),
        };
        self.schema(keywords, edges)
    }

    /// Accepts anything, and still declares the properties that these subschemas do.
    pub fn declaring(&mut self, mut ids: Vec<NodeId>) -> NodeId {
        ids.push(ANYTHING);
        self.any_of(ids)
    }

    pub fn passes(&self, id: NodeId, values: &[Value]) -> Option<Vec<bool>> {
        let validator: jsonschema::Validator =
            validator::compile(&self.graph, id, PatternCache::new()).ok()?;
        Some(
            values
                .iter()
                .map(|value| validator.is_valid(value))
                .collect(),
        )
    }

    /// The types that the field's value can have. None if no user has a value there.
    pub fn types_at(&self, path: &[Part]) -> Types {
        if self
            .absent
            .as_ref()
            .is_some_and(|absent| path.starts_with(absent))
        {
            return Types::NONE;
        }
        let mut applicable = self.graph.applicable(&[self.graph.root]);
        for part in path.iter().filter(|_| self.declared_only) {
            if declared::is_open_ended(&self.graph, &applicable) {
                break;
            }
            let step = match part {
                Part::Key(name)
                    if !declared::names(&self.graph, &applicable).contains(name.as_str()) =>
                {
                    return Types::NONE;
                }
                Part::Item if self.graph.tuple_length(&applicable) > 0 => break,
                _ => part.step(),
            };
            applicable = self.graph.enter(&applicable, &step);
        }
        self.types_inside(self.graph.root, path)
    }

    fn types_inside(&self, id: NodeId, path: &[Part]) -> Types {
        let (graph, node) = (&self.graph, &self.graph[id]);
        let Some((part, rest)) = path.split_first() else {
            return graph.types(&[id]);
        };
        budget::reserve_quickly(0);
        let container = if *part == Part::Item {
            Types::ARRAY
        } else {
            Types::OBJECT
        };
        let step = part.step();
        let is_closed = node
            .edge(&step.unevaluated())
            .is_some_and(|rest| graph[rest].never);
        let is_evaluated = || {
            let parts = graph.applicable(&[id]);
            let has_own_rest = |part: &NodeId| {
                graph[*part]
                    .edge(&step.unevaluated())
                    .is_some_and(|rest| !graph[rest].never)
            };
            *part == Part::Item
                || !graph.step(&parts, &step).is_empty()
                || parts.iter().any(has_own_rest)
        };
        if !graph.types(&[id]).meets(container) || is_closed && !is_evaluated() {
            return Types::NONE;
        }
        let is_tuple = *part == Part::Item && graph.tuple_length(&[id]) > 0;
        let own = graph.step(&[id], &step).into_iter().filter(|_| !is_tuple);
        let of_union = |branches: Vec<NodeId>| {
            Types::any(branches.iter().map(|id| self.types_inside(*id, path)))
        };
        (own.map(|inner| self.types_inside(inner, rest)))
            .chain(node.certain().map(|inner| self.types_inside(inner, path)))
            .chain(node.unions().map(of_union))
            .fold(Types::ALL, |all, each| all & each)
    }

    /// See [`Graph::applicable`].
    pub fn applicable_at(&self, path: &[Part]) -> Vec<NodeId> {
        let top = self.graph.applicable(&[self.graph.root]);
        path.iter().fold(top, |outer, part| {
            let last = if *part == Part::Item {
                self.graph.tuple_length(&outer)
            } else {
                0
            };
            let steps = (1..=last).map(Step::Index).chain([part.step()]);
            steps
                .flat_map(|step| self.graph.enter(&outer, &step))
                .collect()
        })
    }

    /// The subschemas that hold for any value but null in the field.
    pub fn certain_at(&self, path: &[Part]) -> Vec<NodeId> {
        let graph = &self.graph;
        let parts = |ids: Vec<NodeId>| {
            Vec::from_iter(ids.into_iter().flat_map(|id| graph.parts_of_field(id)))
        };
        path.iter()
            .fold(parts(vec![graph.root]), |outer, part| match part {
                Part::Item if graph.tuple_length(&outer) > 0 => Vec::new(),
                _ => parts(graph.step(&outer, &part.step())),
            })
    }

    /// The subschema that a node itself applies to a key.
    pub fn rule(&self, node: &Node, name: &str) -> Option<NodeId> {
        let by_pattern = node
            .key_patterns()
            .any(|(text, _)| self.graph.patterns[text].matches(name));
        let is_typed = |id: NodeId| !self.graph[id].never && !self.graph[id].accepts_anything();
        let own = node.property(name).or(node.edge(&Edge::Additional));
        let may_be_unevaluated = own.is_none()
            && node
                .edge(&Edge::UnevaluatedProperties)
                .is_some_and(is_typed);
        (!by_pattern && !may_be_unevaluated).then(|| own.unwrap_or(ANYTHING))
    }

    /// Changes each subschema that applies to the object at `path`.
    pub fn change_object(&mut self, path: &[Part], change: Change<'_>) -> Option<()> {
        self.change_field(path, &|this, id| this.change_parts(id, Role::Whole, change))
    }

    /// Replaces each subschema that the value at `path` has as a whole.
    pub fn change_field(
        &mut self,
        path: &[Part],
        replace: &dyn Fn(&mut Self, NodeId) -> Option<NodeId>,
    ) -> Option<()> {
        self.graph.root = self.change_inside(self.graph.root, path, replace)?;
        Some(())
    }

    pub fn change_inside(
        &mut self,
        id: NodeId,
        path: &[Part],
        replace: &dyn Fn(&mut Self, NodeId) -> Option<NodeId>,
    ) -> Option<NodeId> {
        let (part, rest) = match path.split_first() {
            _ if id == ANYTHING => return Some(id),
            None => return replace(self, id),
            Some(split) => split,
        };
        self.change_parts(id, Role::Whole, &|this, node, _| {
            if let Part::Key(name) = part {
                let old = this.rule(node, name)?;
                let new = this.change_inside(old, rest, replace)?;
                node.edges
                    .extend((new != old).then(|| (Edge::Property(name.clone()), new)));
                return Some(());
            }
            if !this.is_injective && node.assertions.shift_remove("uniqueItems").is_some() {
                this.is_exact = false;
            }
            for (edge, inner) in &mut node.edges {
                match edge {
                    Edge::Contains => return None,
                    Edge::Items | Edge::Prefix(_) | Edge::UnevaluatedItems => {
                        *inner = this.change_inside(*inner, rest, replace)?
                    }
                    _ => {}
                }
            }
            Some(())
        })
    }

    /// Changes a subschema, and all that apply to the same value.
    pub fn change_parts(&mut self, id: NodeId, role: Role, change: Change<'_>) -> Option<NodeId> {
        if !self.graph.types(&[id]).meets(Types::OBJECT | Types::ARRAY) {
            return Some(id);
        }
        let mut node = self.graph[id].clone();
        if node.listed_values().is_some() {
            return None;
        }
        let mut inexact = Vec::new();
        for (edge, inner) in node.edges.iter_mut().filter(|(edge, _)| edge.is_in_place()) {
            let stands_for_it = matches!(edge, Edge::Ref(_) | Edge::AnyOf(_));
            let (was_exact, was_in_condition) = (self.is_exact, self.is_in_condition);
            self.is_exact = true;
            self.is_in_condition |= !stands_for_it && !edge.is_certain();
            *inner = self.change_parts(
                *inner,
                if stands_for_it { role } else { Role::Part },
                change,
            )?;
            inexact.extend((!self.is_exact).then(|| edge.keyword()));
            (self.is_exact, self.is_in_condition) = (was_exact && self.is_exact, was_in_condition);
        }
        if inexact.contains(&"not") {
            node.edges.shift_remove(&Edge::Not);
        }
        if inexact.contains(&"if") {
            self.loosen(&mut node, |edge| {
                matches!(edge, Edge::If | Edge::Then | Edge::Else)
            });
        }
        if inexact.contains(&"oneOf") {
            let branches = Vec::from_iter(node.under("oneOf"));
            node.edges.retain(|edge, _| !matches!(edge, Edge::OneOf(_)));
            let either = self.any_of(branches);
            add_part(&mut node, either);
        }
        change(self, &mut node, role)?;
        let old = &self.graph[id];
        let is_same = node.edges == old.edges && node.assertions == old.assertions;
        Some(if is_same { id } else { self.add(node) })
    }

    /// Makes the subschemas along these edges assert nothing.
    pub fn loosen(&mut self, node: &mut Node, is_meant: impl Fn(&Edge) -> bool) {
        let ids = Vec::from_iter(
            node.edges
                .iter()
                .filter(|(edge, _)| is_meant(edge))
                .map(|(_, id)| *id),
        );
        if !ids.is_empty() {
            node.edges.retain(|edge, _| !is_meant(edge));
            let part = self.declaring(ids);
            add_part(node, part);
            self.is_exact = false;
        }
    }
}

pub fn add_part(node: &mut Node, part: NodeId) {
    node.edges
        .insert(Edge::AllOf(node.under("allOf").count()), part);
}
