//! Guesses the `convert`, `replace` and `fill` steps for fields that are matched already.

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::{
    super::{
        Action, Tree, UpgradeStep,
        convert::convert,
        places::{Field, Places},
        syntax::TARGET_TYPES,
    },
    Guesser, step,
};
use crate::{
    document::model::{Position, Types},
    domain::{closest, json},
};

impl Guesser<'_> {
    pub(super) fn next_change(&mut self, places: &Places<'_>) -> Option<UpgradeStep> {
        let mut found = Vec::new();
        for (old, new) in &places.kept {
            let is_one_of_a_list = !old.position.types.meets(Types::ARRAY)
                && new.position.types.without(Types::NULL) == Types::ARRAY;
            found.extend(is_one_of_a_list.then(|| step(&new.path, Action::Convert(Types::ARRAY))));
            let value = if is_one_of_a_list {
                new.item()
            } else {
                Some(new.clone())
            };
            found.extend(value.and_then(|new| self.for_value(old, &new)));
            found.extend(for_null(old, new));
            let root = self.values.root;
            let was_required = |member: &Field<'_>| {
                let mut sources = places
                    .kept
                    .iter()
                    .filter(|(_, other)| other.path == member.path);
                sources.any(|(source, _)| source.path.is_required(places.kept[0].0.position))
            };
            for member in new
                .members()
                .filter(|member| member.path.is_required(root) && !was_required(member))
            {
                let value = member.annotation("default").or(member.annotation("const"));
                found.extend(value.map(|value| step(&member.path, Action::Fill(value.clone()))));
            }
        }
        let is_known = |new: &UpgradeStep| {
            self.steps
                .iter()
                .any(|step| match (&step.action, &new.action) {
                    (Action::Fill(_), Action::Fill(_)) => step.path == new.path,
                    _ => step == new,
                })
        };
        found.into_iter().find(|step| !is_known(step))
    }

    fn for_value(&mut self, old: &Field<'_>, new: &Field<'_>) -> Option<UpgradeStep> {
        let types = new.position.types.without(Types::NULL);
        let target = TARGET_TYPES
            .iter()
            .map(|(_, each)| *each)
            .find(|each| *each == types);
        let target = target.filter(|_| !old.position.types.without(Types::NULL).meets(types));
        let (before, after) = (options(old.position), options(new.position));
        let is_replaced = |value: &Value| {
            self.steps.iter().any(|step| match &step.action {
                Action::Replace(pairs) if step.path == new.path || step.path == old.path => {
                    pairs.iter().any(|(from, _)| from == value)
                }
                _ => false,
            })
        };
        let mut is_lost = |value: &Value| {
            let mut tree = Tree::Value(value);
            target.inspect(|target| _ = convert(&mut tree, *target, None));
            !is_replaced(value) && !self.values.accepts(&new.path, &tree.to_value())
        };
        let lost = Vec::from_iter(before.keys().copied().filter(|value| is_lost(value)));
        if lost.is_empty() {
            let is_needed = before.is_empty() || !before.keys().copied().all(is_replaced);
            return Some(step(
                &new.path,
                Action::Convert(target.filter(|_| is_needed)?),
            ));
        }
        let fresh = Vec::from_iter(
            after
                .keys()
                .copied()
                .filter(|value| !before.contains_key(value)),
        );
        let successor = |value: &Value| {
            let by_revert = self.removed.iter().find_map(|step| match &step.action {
                Action::Replace(pairs) => pairs
                    .iter()
                    .find(|(from, to)| to == value && fresh.contains(&from)),
                _ => None,
            });
            let by_label = || {
                fresh
                    .iter()
                    .find(|new| before[&value].is_some() && after[*new] == before[&value])
            };
            let by_spelling = || {
                let meant = closest(value.as_str()?, fresh.iter().filter_map(|new| new.as_str()))?;
                fresh.iter().find(|new| **new == meant)
            };
            let only_one = || fresh.first().filter(|_| fresh.len() == 1);
            by_revert
                .map(|(from, _)| from)
                .or_else(|| by_label().or_else(by_spelling).or_else(only_one).copied())
        };
        let pairs = lost
            .iter()
            .map(|old| Some(((*old).clone(), successor(old)?.clone())));
        Some(step(
            &new.path,
            Action::Replace(pairs.collect::<Option<_>>()?),
        ))
    }
}

/// For a field that no longer accepts null.
fn for_null(old: &Field<'_>, new: &Field<'_>) -> Option<UpgradeStep> {
    let types = [old, new].map(|field| field.position.types);
    let is_lost = types[0] != Types::ALL
        && types[0].without(types[1]).meets(Types::NULL)
        && !options(old.position).contains_key(&Value::Null);
    let empty = (types[1] == Types::ARRAY).then(|| json!([]));
    let value = new
        .annotation("default")
        .cloned()
        .or(empty)
        .filter(|_| is_lost)?;
    Some(step(&new.path, Action::Replace(vec![(Value::Null, value)])))
}

/// Each value that the document lists for the field, with its label.
pub(super) fn options(place: Position<'_>) -> IndexMap<&Value, Option<&Value>> {
    let mut found = IndexMap::new();
    for id in &place.possible {
        let (values, written) = (
            place.graph[*id].listed_values().unwrap_or_default(),
            place.graph.written(*id),
        );
        for (index, value) in values.iter().enumerate() {
            let title = written.get("title").filter(|_| values.len() == 1);
            found
                .entry(value)
                .or_insert(json::children(&written["enumNames"]).nth(index).or(title));
        }
    }
    found
}
