//! Draws values that a subschema is likely to accept. Draw 0 is small and lifelike; later ones are
//! random, from a fixed seed. Nothing relies on a draw being valid.

use std::collections::HashMap;

use fastrand::Rng;
use indexmap::IndexSet;
use jsonschema::{PatternCache, Validator};
use serde_json::{Map, Value, json};

use super::text;
use crate::{
    budget,
    document::{
        model::{Edge, Graph, NodeId, Step, Types},
        validate::validator,
    },
    domain::{json, limits},
};

const RETRIES: usize = 8;
/// No larger value could be validated.
const MAX_VALUES: usize = limits::DOCUMENT_BYTES.max / 2;

pub struct Sampler<'a> {
    graph: &'a Graph,
    pub random: Rng,
    validators: HashMap<NodeId, Option<Validator>>,
    patterns: PatternCache,
    randomize: bool,
    depth: usize,
    /// The size of the value being drawn so far, in values and characters.
    spent: usize,
}

impl<'a> Sampler<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        Self {
            graph,
            random: Rng::with_seed(1),
            validators: HashMap::new(),
            patterns: PatternCache::new(),
            randomize: false,
            depth: 0,
            spent: 0,
        }
    }

    /// `name` is the property that the value is for.
    pub fn draw(&mut self, id: NodeId, name: &str, types: Types, draw: usize) -> Option<Value> {
        self.randomize = draw > 0;
        self.depth = 0;
        self.spent = 0;
        self.value(&[id], name, types, None)
    }

    /// An object or array in which `step` exists.
    pub fn draw_with(
        &mut self,
        id: NodeId,
        types: Types,
        step: &Step,
        draw: usize,
    ) -> Option<Value> {
        self.randomize = draw > 0;
        self.depth = 0;
        self.spent = 0;
        self.value(&[id], "", types, Some(step))
    }

    fn value(
        &mut self,
        nodes: &[NodeId],
        name: &str,
        types: Types,
        with: Option<&Step>,
    ) -> Option<Value> {
        self.spent += 1;
        let types = types & self.graph.types(nodes);
        if types == Types::NONE
            || self.depth >= limits::DOCUMENT_DEPTH.max
            || self.spent > MAX_VALUES
        {
            return None;
        }
        let randomize = self.randomize;
        self.depth += 1;
        let mut found = None;
        for _ in 0..RETRIES {
            let parts = self.choose(nodes, types);
            found = self.build(&parts, name, types & self.graph.types(&parts), with);
            // Only scalars and the outermost value are retried; retrying at every level would
            // multiply.
            let settled = match &found {
                Some(Value::Array(_) | Value::Object(_)) if self.depth > 2 => true,
                Some(value) => nodes.iter().all(|id| self.accepts(*id, value)),
                None => self.depth > 2,
            };
            if settled {
                break;
            }
            self.randomize = true;
        }
        self.randomize = randomize;
        self.depth -= 1;
        found
    }

    fn accepts(&mut self, id: NodeId, value: &Value) -> bool {
        let validator = self
            .validators
            .entry(id)
            .or_insert_with(|| validator::compile(self.graph, id, self.patterns.clone()).ok());
        budget::attempt(|| {
            validator
                .as_ref()
                .is_some_and(|validator| validator.is_valid(value))
        })
        .unwrap_or(false)
    }

    fn pick(&mut self, count: usize) -> usize {
        if self.randomize {
            self.random.usize(..count.max(1))
        } else {
            0
        }
    }

    /// Chooses one branch of each union and condition.
    fn choose(&mut self, nodes: &[NodeId], types: Types) -> Vec<NodeId> {
        let mut parts: IndexSet<NodeId> = nodes.iter().copied().collect();
        let mut next = 0;
        while let Some(node) = parts.get_index(next).map(|id| &self.graph[*id]) {
            budget::checkpoint();
            parts.extend(node.certain());
            for mut branches in node.unions() {
                branches.retain(|id| self.graph.types(&[*id]).meets(types));
                branches.sort_by_key(|id| self.graph.types(&[*id]) == Types::NULL);
                parts.extend(branches.get(self.pick(branches.len())));
            }
            let taken: &[Edge] = if self.pick(2) == 1 {
                &[Edge::If, Edge::Then]
            } else {
                &[Edge::Else]
            };
            parts.extend(taken.iter().filter_map(|edge| node.edge(edge)));
            for id in node.under("dependentSchemas") {
                parts.extend((self.pick(2) == 1).then_some(id));
            }
            next += 1;
        }
        parts.into_iter().collect()
    }

    fn build(
        &mut self,
        parts: &[NodeId],
        name: &str,
        types: Types,
        with: Option<&Step>,
    ) -> Option<Value> {
        let graph = self.graph;
        let listed = parts.iter().find_map(|id| graph[*id].listed_values());
        if let Some(values) = listed {
            return values.get(self.pick(values.len())).cloned();
        }
        let example = parts.iter().find_map(|id| {
            graph.written(*id)["examples"]
                .get(0)
                .or(graph.written(*id).get("default"))
        });
        if let Some(example) = example
            .filter(|example| !self.randomize && with.is_none() && types.meets(Types::of(example)))
        {
            return Some(example.clone());
        }
        let implied = graph.implied_types(parts) & types;
        let types = if implied != Types::NONE && self.pick(4) < 3 {
            implied
        } else {
            types
        };
        let mut kinds = vec![
            Types::STRING,
            Types::INTEGER,
            Types::FRACTION,
            Types::BOOLEAN,
            Types::OBJECT,
            Types::ARRAY,
            Types::NULL,
        ];
        kinds.retain(|kind| types.meets(*kind));
        // A user's data is an object, so that is the lifelike choice at the top.
        kinds.sort_by_key(|kind| !(name.is_empty() && self.depth == 1 && *kind == Types::OBJECT));
        match *kinds.get(self.pick(kinds.len()))? {
            Types::STRING => {
                let text = text::draw(graph, parts, name, self.randomize, &mut self.random)?;
                self.spent += text.len();
                Some(text.into())
            }
            Types::BOOLEAN => Some((self.pick(2) == 0).into()),
            Types::OBJECT => self.object(parts, with),
            Types::ARRAY => self.array(parts, name, with),
            Types::NULL => Some(Value::Null),
            kind => Some(self.number(parts, kind)),
        }
    }

    fn number(&mut self, parts: &[NodeId], kind: Types) -> Value {
        let graph = self.graph;
        let low = graph
            .highest(parts, "minimum")
            .into_iter()
            .chain(graph.highest(parts, "exclusiveMinimum"))
            .reduce(f64::max);
        let high = graph
            .lowest(parts, "maximum")
            .into_iter()
            .chain(graph.lowest(parts, "exclusiveMaximum"))
            .reduce(f64::min);
        let unit = graph
            .highest(parts, "multipleOf")
            .unwrap_or(if kind == Types::INTEGER {
                1.0
            } else {
                [0.5, 0.25, 0.001][self.pick(3)]
            });
        let nearby = self.pick(4) as f64;
        let number = match (low, high, self.pick(4)) {
            (Some(low), Some(high), 3) if kind == Types::FRACTION => low / 2.0 + high / 2.0,
            (Some(low), _, 0 | 2) | (Some(low), None, _) => ((low / unit).ceil() + nearby) * unit,
            (_, Some(high), _) => ((high / unit).floor() - nearby) * unit,
            (_, None, _) => [1.0, 0.0, -1.0, 2.0, 3.0, 7.0, 1001.0, -1001.0][self.pick(8)] * unit,
        };
        json::number(number)
    }

    fn object(&mut self, parts: &[NodeId], with: Option<&Step>) -> Option<Value> {
        let graph = self.graph;
        let nodes = || parts.iter().map(|id| &graph[*id]);
        let mut names: IndexSet<String> = nodes()
            .flat_map(|node| node.required())
            .map(Into::into)
            .collect();
        if let Some(Step::Key(name)) = with {
            names.insert(name.clone());
        }
        let required = names.len();
        let optional: Vec<&str> = super::declared::names(graph, parts).into_iter().collect();
        let fewest = graph.highest(parts, "minProperties").unwrap_or(0.0) as usize;
        let wanted = fewest.max(required + if self.depth < 5 { self.pick(4) } else { 0 });
        for round in 0..wanted.min(1000) * 2 {
            if names.len() >= wanted {
                break;
            }
            let index = if self.randomize {
                self.pick(optional.len() + 1 + round / 2)
            } else {
                round
            };
            let name = optional
                .get(index)
                .map_or_else(|| self.new_name(parts, round), |name| (*name).into());
            if graph.types(&graph.step(parts, &Step::Key(name.clone()))) != Types::NONE {
                names.insert(name);
            }
        }
        let mut object = Map::new();
        while let Some(name) = names.get_index(object.len()).cloned() {
            names.extend(
                nodes()
                    .flat_map(|node| node.dependencies())
                    .filter(|(trigger, _)| *trigger == name)
                    .map(|(_, needed)| needed.into()),
            );
            let value = self.value(
                &graph.step(parts, &Step::Key(name.clone())),
                &name,
                Types::ALL,
                None,
            )?;
            object.insert(name, value);
        }
        Some(object.into())
    }

    fn new_name(&mut self, parts: &[NodeId], round: usize) -> String {
        let graph = self.graph;
        let patterns: Vec<_> = parts
            .iter()
            .flat_map(|id| graph[*id].key_patterns())
            .map(|(text, _)| &graph.patterns[text])
            .collect();
        let rules: Vec<_> = parts
            .iter()
            .filter_map(|id| graph[*id].edge(&Edge::Names))
            .collect();
        let drawn = match patterns.get(self.pick(patterns.len() + 1)) {
            Some(pattern) => text::matching(pattern, round, &mut self.random),
            None if rules.is_empty() && self.pick(2) == 0 => None,
            None => self
                .value(&rules, "", Types::STRING, None)
                .and_then(|name| name.as_str().map(Into::into)),
        };
        drawn.unwrap_or_else(|| {
            if round == 0 {
                "extra".into()
            } else {
                format!("extra{round}")
            }
        })
    }

    fn array(&mut self, parts: &[NodeId], name: &str, with: Option<&Step>) -> Option<Value> {
        let graph = self.graph;
        let contained: Vec<_> = parts
            .iter()
            .filter_map(|id| graph[*id].edge(&Edge::Contains))
            .collect();
        let matches = if contained.is_empty() {
            0
        } else {
            graph.highest(parts, "minContains").unwrap_or(1.0) as usize
        };
        let reached = if let Some(Step::Index(index)) = with {
            index + 1
        } else {
            0
        };
        let fewest = (graph.highest(parts, "minItems").unwrap_or(0.0) as usize)
            .max(matches.saturating_add(reached));
        let most = graph
            .lowest(parts, "maxItems")
            .map_or(usize::MAX, |most| most as usize);
        let length = fewest
            .saturating_add(if self.depth < 5 {
                self.pick(3 + graph.tuple_length(parts))
            } else {
                0
            })
            .min(most);
        let unique = parts
            .iter()
            .any(|id| graph[*id].assertions.contains_key("uniqueItems"));
        let repeat = !unique && self.pick(3) == 1;

        let mut items = Vec::<Value>::new();
        let randomize = self.randomize;
        for index in 0..length {
            let mut nodes = graph.step(parts, &Step::Index(index));
            if index.saturating_add(matches) >= length {
                nodes.extend(&contained);
            }
            let mut item = self.value(&nodes, name, Types::ALL, None);
            for _ in 0..RETRIES {
                if unique && item.as_ref().is_some_and(|item| items.contains(item)) {
                    self.randomize = true;
                    item = self.value(&nodes, name, Types::ALL, None);
                }
            }
            self.randomize = randomize;
            match item {
                Some(item) => items.push(items.last().filter(|_| repeat).cloned().unwrap_or(item)),
                None if index < fewest => return None,
                None => break,
            }
        }
        Some(json!(items))
    }
}
