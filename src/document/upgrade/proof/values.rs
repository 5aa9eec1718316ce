//! What `convert` and `replace` do to the subschema of a value.

use indexmap::IndexSet;
use serde_json::{Value, json};

use super::{
    super::{Action, FieldPath, Prepared, UpgradeStep, convert, run::upgraded},
    rewrite::Rewriter,
};
use crate::{
    document::model::{ANYTHING, Edge, NodeId, Step, Types},
    domain::json,
};

/// One step, and what its field can hold before it.
struct Field {
    /// For a value by itself.
    step: [Prepared; 1],
    types: Types,
    /// `None` if there is no list of them.
    values: Option<Vec<Value>>,
}

impl Field {
    fn may_hold(&self, value: &Value) -> bool {
        self.types.meets(Types::of(value))
            && self.values.as_ref().is_none_or(|all| contains(all, value))
    }

    fn changed(&self, value: &Value) -> Value {
        upgraded(value.clone(), &self.step, &[])
    }
}

impl Rewriter {
    pub fn change_values(&mut self, step: &Prepared) -> Option<()> {
        let (path, action) = (&step.step.path, &step.step.action);
        let alone = UpgradeStep {
            path: FieldPath::default(),
            action: action.clone(),
        };
        let types = self.types_at(path);
        let mut values = self
            .certain_at(path)
            .into_iter()
            .find_map(|id| self.listed(id));
        values
            .iter_mut()
            .filter(|_| types.meets(Types::NULL))
            .for_each(|all| all.push(Value::Null));
        let field = Field {
            step: [Prepared::new(alone, step.kept)],
            types,
            values,
        };
        match action {
            Action::Replace(pairs) => {
                let pairs = pairs.iter().filter(|(from, _)| field.may_hold(from));
                let pairs =
                    Vec::from_iter(pairs.map(|(from, _)| (from.clone(), field.changed(from))));
                if pairs.is_empty() {
                    return Some(());
                }
                let results = IndexSet::<_>::from_iter(pairs.iter().map(|(_, to)| to));
                self.is_injective =
                    results.len() == pairs.len() && !results.iter().any(|to| field.may_hold(to));
                let back = pairs.iter().map(|(from, to)| (to.clone(), from.clone()));
                self.undo_with(path, Action::Replace(back.collect()), Types::NONE);
                self.change_field(path, &|this, id| this.replaced(id, &field, &pairs))
            }
            Action::Convert(target) => {
                let touched = (types & convert::sources(*target)).without(step.kept);
                if touched == Types::NONE {
                    return Some(());
                }
                let is_one_kind = [Types::STRING, Types::NUMBER, Types::BOOLEAN]
                    .iter()
                    .any(|kind| touched.without(*kind) == Types::NONE);
                self.is_injective =
                    !types.meets(*target) && (is_one_kind || *target == Types::ARRAY);
                self.undo_with(path, Action::Convert(touched), types);
                self.change_field(path, &|this, id| {
                    if this.graph[id].accepts_anything() {
                        return Some(id);
                    }
                    let listed = this.listed(id);
                    this.is_exact &= listed.is_some() && this.is_injective;
                    match listed {
                        Some(values) => Some(this.relisted(id, &values, &field)),
                        None => this.converted(id, &field, types, touched, *target),
                    }
                })
            }
            _ => None,
        }
    }

    /// All the values that a subschema accepts, if it lists them.
    fn listed(&self, id: NodeId) -> Option<Vec<Value>> {
        let candidates = self.candidates(id)?;
        let verdicts = self.passes(id, &candidates)?;
        Some(
            candidates
                .into_iter()
                .zip(verdicts)
                .filter_map(|(value, passes)| passes.then_some(value))
                .collect(),
        )
    }

    fn candidates(&self, id: NodeId) -> Option<Vec<Value>> {
        let node = &self.graph[id];
        if self
            .graph
            .types(&[id])
            .without(Types::NULL | Types::BOOLEAN)
            == Types::NONE
            && node.listed_values().is_none()
        {
            return Some(vec![true.into(), false.into(), Value::Null]);
        }
        let of_union = |branches: Vec<NodeId>| {
            let lists = branches.into_iter().map(|branch| self.candidates(branch));
            Some(lists.collect::<Option<Vec<_>>>()?.concat())
        };
        (node.listed_values().map(<[_]>::to_vec))
            .or_else(|| node.certain().find_map(|part| self.candidates(part)))
            .or_else(|| node.unions().find_map(of_union))
    }

    /// It is spelt as before where that is possible, so that a condition matches the new document's.
    fn relisted(&mut self, id: NodeId, values: &[Value], field: &Field) -> NodeId {
        let possible = values.iter().filter(|value| field.may_hold(value));
        let changed = IndexSet::<_>::from_iter(possible.map(|value| field.changed(value)));
        if changed.iter().eq(values) {
            return id;
        }
        // Labelled options are a union, and the proof compares unions branch by branch.
        if self.graph[id].listed_values().is_none() {
            let branches = changed
                .iter()
                .map(|value| self.schema(json!({ "const": value }), []));
            let branches = branches.collect();
            return self.any_of(branches);
        }
        let old = &self.graph[id].assertions;
        let mut new = match changed.first() {
            None => return self.never,
            Some(only) if changed.len() == 1 && old.contains_key("const") => {
                json!({ "const": only })
            }
            _ => json!({ "enum": changed }),
        };
        let types = Types::any(changed.iter().map(Types::of));
        if let Some(stated) = old
            .get("type")
            .filter(|stated| types.without(Types::named(stated)) == Types::NONE)
        {
            new["type"] = stated.clone();
        }
        self.schema(new, [])
    }

    fn replaced(&mut self, id: NodeId, field: &Field, pairs: &[(Value, Value)]) -> Option<NodeId> {
        let (old, new): (Vec<_>, Vec<_>) = pairs.iter().cloned().unzip();
        let (before, after) = (self.passes(id, &old)?, self.passes(id, &new)?);
        if let Some(values) = self.listed(id) {
            let arrives = |to: &Value| {
                (0..new.len()).any(|index| before[index] && new[index] == *to)
                    || contains(&values, to) && field.may_hold(to)
            };
            self.is_exact &= (0..new.len()).all(|index| before[index] == arrives(&new[index]))
                && new
                    .iter()
                    .all(|to| !field.may_hold(to) || arrives(to) == contains(&values, to));
            return Some(self.relisted(id, &values, field));
        }
        if before == after
            && (self.is_in_condition
                || !before.contains(&true)
                || self.graph[id].accepts_anything())
        {
            return Some(id);
        }
        self.is_exact &= before == after;
        let arriving = new
            .iter()
            .zip(before)
            .filter_map(|(to, passed)| passed.then_some(to));
        let arriving = match Vec::from_iter(arriving) {
            none if none.is_empty() => self.never,
            values => self.schema(json!({ "enum": values }), []),
        };
        let rest = if old == [Value::Null] {
            self.only(id, Types::ALL.without(Types::NULL))
        } else {
            let gone = self.schema(json!({ "enum": old }), []);
            self.schema(json!({}), [(Edge::AllOf(0), id), (Edge::Not, gone)])
        };
        Some(self.any_of(vec![rest, arriving]))
    }

    /// The field has values of `types`, and the step tries those that are `touched`.
    fn converted(
        &mut self,
        id: NodeId,
        field: &Field,
        types: Types,
        touched: Types,
        target: Types,
    ) -> Option<NodeId> {
        let types = types & self.graph.types(&[id]);
        let touched = touched & types;
        let mut results = vec![self.only(id, types.without(touched))];
        if target == Types::ARRAY && touched != Types::NONE {
            let item = (Edge::Items, self.only(id, touched));
            results.push(self.schema(
                json!({ "type": "array", "minItems": 1, "maxItems": 1 }),
                [item],
            ));
            return Some(self.any_of(results));
        }
        let parts = self.graph.parts_of_field(id);
        if touched.meets(Types::BOOLEAN) {
            let values = [true, false].map(|value| field.changed(&value.into()));
            results.push(self.schema(json!({ "enum": values }), []));
        }
        if touched.meets(Types::NUMBER) {
            results.extend(self.converted_numbers(id, &parts, touched & Types::NUMBER, target)?);
        }
        if touched.meets(Types::STRING) {
            results.extend(self.converted_texts(id, &parts, target)?);
        }
        if touched.meets(Types::ARRAY) {
            let item = self.all_of(self.graph.step(&parts, &Step::Index(0)));
            let scalars = convert::sources(target).without(Types::ARRAY);
            let item = match self.listed(item).filter(|all| all.iter().all(|value| !value.is_array())) {
                Some(values) => self.schema(json!({ "enum": Value::from_iter(values.iter().map(|value| field.changed(&json!([value])))) }), []),
                None => self.converted(item, field, Types::ALL, scalars, target)?,
            };
            let has_one_item = self.graph.highest(&parts, "minItems") >= Some(1.0)
                && self
                    .graph
                    .lowest(&parts, "maxItems")
                    .is_some_and(|most| most <= 1.0);
            if !has_one_item || self.graph.types(&[item]).without(target) != Types::NONE {
                results.push(self.only(id, Types::ARRAY));
            }
            results.push(self.only(item, target));
        }
        Some(self.any_of(results))
    }

    /// The values of a subschema that have these types.
    pub fn only(&mut self, id: NodeId, types: Types) -> NodeId {
        match self.graph.types(&[id]) {
            own if !own.meets(types) => self.never,
            own if own.without(types) == Types::NONE => id,
            own => {
                let parts = (id != ANYTHING).then_some((Edge::AllOf(0), id));
                self.schema(json!({ "type": (own & types).names() }), parts)
            }
        }
    }
}

fn contains(values: &[Value], value: &Value) -> bool {
    values.iter().any(|each| json::is_same(each, value))
}
