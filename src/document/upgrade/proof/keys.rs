//! Edits what one subschema says of one key: its rule, whether it is required, and what depends on it.

use serde_json::{Value, json};

use super::rewrite::{Rewriter, Role, add_part};
use crate::{
    document::model::{ANYTHING, Edge, Node, NodeId, Types},
    domain::json,
};

/// What a subschema says of one value inside its object.
#[derive(Clone, Copy, PartialEq)]
pub struct Demand {
    pub schema: NodeId,
    pub is_required: bool,
}

const NO_DEMAND: Demand = Demand {
    schema: ANYTHING,
    is_required: false,
};

impl Rewriter {
    pub fn rename(&mut self, node: &mut Node, old: &str, new: &str) -> Option<()> {
        (self.rule(node, old).and(self.rule(node, new)))
            .filter(|_| node.edge(&Edge::Names).is_none())?;
        let renamed = |name: &str| if name == old { new } else { name }.to_owned();
        let in_list = |names: &Value| {
            Value::from_iter(
                names
                    .as_array()
                    .into_iter()
                    .flatten()
                    .filter_map(Value::as_str)
                    .map(renamed),
            )
        };
        let edges = node.edges.drain(..).map(|(edge, id)| match edge {
            Edge::Property(name) => (Edge::Property(renamed(&name)), id),
            Edge::Dependent(name, rank) => (Edge::Dependent(renamed(&name), rank), id),
            other => (other, id),
        });
        node.edges = edges.collect();
        if let Some(names) = node.assertions.get_mut("required") {
            *names = in_list(names);
        }
        if let Some(Value::Object(lists)) = node.assertions.get_mut("dependentRequired") {
            *lists = lists
                .iter()
                .map(|(name, needed)| (renamed(name), in_list(needed)))
                .collect();
        }
        Some(())
    }

    /// What the node's own keywords demand of the value.
    pub fn demand(&mut self, node: &Node, keys: &[&str]) -> Option<Demand> {
        let (name, rest) = keys.split_first()?;
        let (schema, is_required) = (
            self.rule(node, name)?,
            node.required().any(|each| each == *name),
        );
        if rest.is_empty() {
            // A name that is only mentioned, as in `required`, counts as declared. So its new name
            // must be declared too.
            let is_only_named = schema == ANYTHING && mentions(node, name);
            let schema = if is_only_named {
                self.schema(json!({}), [])
            } else {
                schema
            };
            return Some(Demand {
                schema,
                is_required,
            });
        }
        let inner = self.whole_demand(schema, rest)?;
        self.is_exact &= inner == NO_DEMAND;
        let is_required =
            is_required && inner.is_required && self.graph.types(&[schema]) == Types::OBJECT;
        Some(Demand {
            is_required,
            ..inner
        })
    }

    /// What the subschema and all its parts demand of the value, given that its parent is an
    /// object.
    fn whole_demand(&mut self, id: NodeId, keys: &[&str]) -> Option<Demand> {
        if !self.graph.types(&[id]).meets(Types::OBJECT) {
            return Some(Demand {
                schema: self.never,
                is_required: true,
            });
        }
        let node = self.graph[id].clone();
        let mut all = vec![self.demand(&node, keys)?];
        for part in node.certain() {
            all.push(self.whole_demand(part, keys)?);
        }
        for branches in node.unions() {
            let each = branches
                .iter()
                .map(|branch| self.whole_demand(*branch, keys));
            let each = each.collect::<Option<Vec<_>>>()?;
            let schema = self.any_of(each.iter().map(|demand| demand.schema).collect());
            all.push(Demand {
                schema,
                is_required: each.iter().all(|demand| demand.is_required),
            });
        }
        for (edge, part) in &node.edges {
            if matches!(
                edge,
                Edge::If | Edge::Then | Edge::Else | Edge::Dependent(..)
            ) {
                let schema = self.whole_demand(*part, keys)?.schema;
                all.push(Demand {
                    schema: self.declaring(vec![schema]),
                    is_required: false,
                });
            }
        }
        Some(Demand {
            is_required: all.iter().any(|demand| demand.is_required),
            schema: self.all_of(all.iter().map(|demand| demand.schema).collect()),
        })
    }

    /// Edits each subschema of the object that has the last key.
    pub fn edit_inside(
        &mut self,
        node: &mut Node,
        keys: &[&str],
        edit: &dyn Fn(&mut Self, &mut Node, &str) -> Option<()>,
    ) -> Option<()> {
        let (name, rest) = keys.split_first()?;
        if rest.is_empty() {
            return edit(self, node, name);
        }
        let old = self.rule(node, name)?;
        let new = self.change_parts(old, Role::Whole, &|this, inner, _| {
            this.edit_inside(inner, rest, edit)
        })?;
        node.edges
            .extend((new != old).then(|| (Edge::Property((*name).into()), new)));
        Some(())
    }

    pub fn remove(&mut self, node: &mut Node, name: &str) -> Option<()> {
        self.is_exact &= self.graph[self.rule(node, name)?].accepts_anything();
        node.edges.shift_remove(&Edge::Property(name.into()));
        self.unrequire(node, name)
    }

    /// For a key that may now be absent where it was there.
    pub fn unrequire(&mut self, node: &mut Node, name: &str) -> Option<()> {
        let was_required = set_required(node, name, false);
        let had_minimum = node.assertions.shift_remove("minProperties").is_some();
        let counts_keys = node.assertions.contains_key("maxProperties")
            || node.edge(&Edge::UnevaluatedProperties).is_some();
        self.is_exact &= !was_required && !had_minimum && !counts_keys;
        self.forget_dependencies(node, name)
    }

    /// For a key that may now be there where it was absent.
    fn allow(&mut self, node: &mut Node, name: &str) -> Option<()> {
        let had_maximum = node.assertions.shift_remove("maxProperties").is_some();
        let needs_it = node.assertions.contains_key("minProperties")
            || node.required().any(|each| each == name);
        self.is_exact &= !had_maximum && !needs_it;
        self.forget_dependencies(node, name)
    }

    fn forget_dependencies(&mut self, node: &mut Node, name: &str) -> Option<()> {
        self.loosen(
            node,
            |edge| matches!(edge, Edge::Dependent(trigger, _) if trigger == name),
        );
        if let Some(Value::Object(lists)) = node.assertions.get_mut("dependentRequired") {
            let before = lists.clone();
            // The other names stay declared.
            let unneeded = lists.shift_remove(name);
            for needed in lists.values_mut().filter_map(Value::as_array_mut) {
                needed.retain(|each| each != name);
            }
            self.is_exact &= *lists == before;
            let others = before.iter().filter(|(trigger, _)| *trigger != name);
            let triggers = others.filter(|(trigger, _)| lists[*trigger].get(0).is_none());
            let mut names = Vec::from_iter(triggers.map(|(trigger, _)| json!(trigger)));
            names.extend(unneeded.iter().flat_map(json::children).cloned());
            lists.retain(|_, needed| needed.get(0).is_some());
            if !names.is_empty() {
                let naming = self.schema(json!({ "required": names }), []);
                let part = self.declaring(vec![naming]);
                add_part(node, part);
            }
        }
        node.edge(&Edge::Names).is_none().then_some(())
    }

    /// Says that the value at `keys` meets the demand. `groups` has the types that each group on the way
    /// had before.
    pub fn put(
        &mut self,
        node: &mut Node,
        keys: &[&str],
        demand: Demand,
        groups: &[Types],
    ) -> Option<()> {
        let (name, rest) = keys.split_first()?;
        let old = self.rule(node, name)?;
        let was_there = node.required().any(|each| each == *name);
        let is_closed = node.edge(&Edge::UnevaluatedProperties).is_some();
        let new = match groups.split_first() {
            None => demand.schema,
            Some(_) if old == ANYTHING && demand == NO_DEMAND => old,
            Some((&Types::NONE, _)) if !self.is_in_condition => self.new_group(rest, demand.schema),
            Some((types, inner_groups)) => {
                let base = if *types == Types::NONE { ANYTHING } else { old };
                let opened = self.change_parts(base, Role::Whole, &|this, inner, role| {
                    this.put(
                        inner,
                        rest,
                        if role == Role::Whole {
                            demand
                        } else {
                            NO_DEMAND
                        },
                        inner_groups,
                    )
                })?;
                if base == ANYTHING || was_there && !types.meets(Types::NULL) {
                    opened
                } else {
                    self.is_exact = false;
                    let created = self.new_group(rest, demand.schema);
                    // A group that gets a value is no longer null.
                    let opened = if demand.is_required {
                        self.only(opened, Types::OBJECT)
                    } else {
                        opened
                    };
                    self.any_of(vec![opened, created])
                }
            }
        };
        self.allow(node, name)?;
        node.edges
            .extend((new != old || is_closed).then(|| (Edge::Property((*name).into()), new)));
        if demand.is_required {
            set_required(node, name, true);
        }
        Some(())
    }

    /// A group that was made for one value.
    fn new_group(&mut self, keys: &[&str], value: NodeId) -> NodeId {
        keys.iter().rev().fold(value, |inner, name| {
            let edges = [
                (Edge::Property((*name).into()), inner),
                (Edge::Additional, self.never),
            ];
            self.schema(json!({ "type": "object", "required": [name] }), edges)
        })
    }
}

pub fn mentions(node: &Node, name: &str) -> bool {
    let is_about_it =
        |edge: &Edge| matches!(edge, Edge::Property(key) | Edge::Dependent(key, _) if key == name);
    node.edges.keys().any(is_about_it)
        || node.required().any(|each| each == name)
        || node
            .dependencies()
            .any(|(trigger, needed)| trigger == name || needed == name)
}

/// Says whether it was required.
pub fn set_required(node: &mut Node, name: &str, is_required: bool) -> bool {
    let was_required = node.required().any(|each| each == name);
    if was_required != is_required {
        let others = node.required().filter(|each| *each != name);
        let names = Value::from_iter(others.chain(is_required.then_some(name)));
        match names.get(0) {
            Some(_) => node.assertions.insert("required".into(), names),
            None => node.assertions.shift_remove("required"),
        };
    }
    was_required
}
