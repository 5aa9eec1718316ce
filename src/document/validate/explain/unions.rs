//! Explains a failed `anyOf` or `oneOf` by the violations of the branch that the person meant.

use std::collections::HashSet;

use indexmap::IndexSet;
use serde_json::{Value, json};

use super::exclusions::{self, EXCLUSIVE};
use crate::{
    document::{
        conditions,
        model::{Edge, Union},
        validate::{Standing, Submission, Violation},
    },
    domain::json,
};

/// One branch, and what is wrong with the value if that branch was meant.
struct Branch {
    index: usize,
    violations: Vec<Violation>,
}

/// `here` is the pointer of the value, and `violations` has a list for each branch.
pub(super) fn explain(
    submission: &Submission<'_>,
    here: &str,
    keyword: &str,
    union: Option<&Union>,
    violations: Vec<Vec<Violation>>,
) -> Vec<Violation> {
    // This branch failed only for lack of values that are for the backend to set.
    if violations.iter().any(Vec::is_empty) {
        return Vec::new();
    }
    let mut branches: Vec<_> = violations
        .into_iter()
        .enumerate()
        .map(|(index, violations)| Branch { index, violations })
        .collect();
    if let Some(types) = merged(&branches, here, "types") {
        return vec![Violation::new(here, "type", json!({ "types": types }))];
    }
    rule_out(&mut branches, |violation| {
        violation.pointer == here
            && (violation.keyword == "type" || violation.params["allowed"] == json!([null]))
    });
    // A branch such as `{"const": ""}` beside a real one is an exception that the person did not
    // choose.
    rule_out(&mut branches, |violation| {
        let allows_only_empty = violation.keyword == "maxLength" && violation.params["limit"] == 0;
        violation.pointer == here && (allows_only_empty || violation.params["allowed"].is_array())
    });
    if branches.len() > 1
        && let Some((union, value @ Value::Object(_))) = union.zip(submission.data().pointer(here))
    {
        // "Not A, or B" means "if A, then B", so B is what is wrong.
        let premises = submission.graph.premises(union);
        let is_premise = |branch: &Branch| premises.contains(&union.branches[branch.index]);
        if !branches.iter().all(is_premise) {
            branches.retain(|branch| !is_premise(branch));
        }
        if let Some(bad_tag) = narrow_by_tag(submission, &mut branches, union, here, value) {
            let others = common(&branches)
                .into_iter()
                .filter(|other| other.pointer != bad_tag.pointer);
            let others: Vec<_> = others.collect();
            return [bad_tag].into_iter().chain(others).collect();
        }
        // The person has filled in this branch. It fails only because of locked values that another
        // branch declares.
        let is_left_over =
            |each: &Violation| each.is_locked && each.keyword.ends_with("Properties");
        if let Some(index) = branches
            .iter()
            .position(|branch| branch.violations.iter().all(is_left_over))
        {
            return branches.remove(index).violations;
        }
        rule_out(&mut branches, |violation| violation.is_locked);
        if let Some(clash) = clashing_fields(submission, &branches, keyword) {
            return clash;
        }
        narrow_by_properties(&mut branches, submission, union, value);
        rule_out(&mut branches, |violation| {
            is_child(violation, here)
                && violation.params["allowed"]
                    .as_array()
                    .is_some_and(|all| all.len() == 1)
        });
        rule_out(&mut branches, |violation| {
            is_child(violation, here)
                && matches!(
                    violation.keyword.as_str(),
                    "required" | "additionalProperties"
                )
        });
    }
    rule_out(&mut branches, |violation| violation.is_locked);
    // Where every branch fails for a locked value, the one with the fewest violations to mend is
    // taken.
    if branches.len() == 1 || branches[0].violations.iter().any(|each| each.is_locked) {
        return closest(branches);
    }
    // A violation that every branch has must be mended whichever one was meant.
    let mut found = common(&branches);
    for branch in &mut branches {
        branch
            .violations
            .retain(|violation| !found.contains(violation));
    }
    found.extend(missing_alternatives(&branches));
    if found.is_empty() {
        // An object at the root is no field that could show a violation.
        if here.is_empty() && submission.data().is_object() {
            return closest(branches);
        }
        let params = merged(&branches, here, "allowed")
            .map_or(json!({}), |allowed| json!({ "allowed": allowed }));
        found.push(Violation::new(here, keyword, params));
    }
    found
}

/// The violations of the first branch that has the fewest open ones.
fn closest(branches: Vec<Branch>) -> Vec<Violation> {
    let lists = branches.into_iter().map(|branch| branch.violations);
    let open = |list: &Vec<Violation>| list.iter().filter(|each| !each.is_locked).count();
    lists.min_by_key(open).unwrap_or_default()
}

/// If each branch fails only because it forbids another's field, as with "email or phone, not
/// both", a violation on each of those fields.
fn clashing_fields(
    submission: &Submission<'_>,
    branches: &[Branch],
    keyword: &str,
) -> Option<Vec<Violation>> {
    let forbids_field = |violation: &Violation| match violation.keyword.as_str() {
        "not" => violation.params[EXCLUSIVE]
            .as_array()
            .is_some_and(|all| all.len() == 1),
        other => matches!(other, "false" | "additionalProperties"),
    };
    let only_forbids = |branch: &&Branch| branch.violations.iter().all(forbids_field);
    let clashing: Vec<_> = branches.iter().filter(only_forbids).collect();
    let is_in_all = |pointer: &String| {
        let has_it = |branch: &&Branch| {
            branch
                .violations
                .iter()
                .any(|each| each.pointer == *pointer)
        };
        clashing.iter().all(has_it)
    };
    let all = clashing.iter().flat_map(|branch| &branch.violations);
    let pointers: IndexSet<_> = all.map(|each| each.pointer.clone()).collect();
    // A field that all of them forbid is at fault by itself.
    (!pointers.is_empty() && !pointers.iter().any(is_in_all))
        .then(|| exclusions::on_each(submission, pointers, keyword, EXCLUSIVE))
}

fn is_child(violation: &Violation, parent: &str) -> bool {
    violation
        .pointer
        .rsplit_once('/')
        .is_some_and(|(above, _)| above == parent)
}

/// Drops the branches that have such a violation, unless all of them do.
fn rule_out(branches: &mut Vec<Branch>, is_clue: impl Fn(&Violation) -> bool) {
    let is_ruled_out = |branch: &Branch| branch.violations.iter().any(&is_clue);
    if !branches.iter().all(is_ruled_out) {
        branches.retain(|branch| !is_ruled_out(branch));
    }
}

/// Keeps the branches that the tag chooses. Gives the tag's own violation if it is missing or
/// chooses none.
fn narrow_by_tag(
    submission: &Submission<'_>,
    branches: &mut Vec<Branch>,
    union: &Union,
    here: &str,
    value: &Value,
) -> Option<Violation> {
    let tag = union.tag.as_ref()?;
    let pointer = json::pointer(here, &tag.name);
    let is_locked = submission.standing(&pointer) == Standing::Excused;
    let chosen = conditions::choose(submission.compiled, tag, value, is_locked);
    match (value.get(&tag.name), &tag.tests) {
        (None, _) if chosen.indexes.is_empty() => {
            Some(Violation::new(pointer, "required", json!({})))
        }
        (Some(_), None) if chosen.is_implied => Some(Violation::new(
            pointer,
            "enum",
            json!({ "allowed": tag.all_values() }),
        )),
        (Some(_), Some(_)) if chosen.is_implied => {
            let shared = common(branches)
                .into_iter()
                .find(|each| each.pointer == pointer);
            Some(shared.unwrap_or_else(|| Violation::new(pointer, union.keyword, json!({}))))
        }
        _ => {
            let is_chosen = |branch: &Branch| chosen.indexes.contains(&branch.index);
            if branches.iter().any(is_chosen) {
                branches.retain(is_chosen);
            }
            None
        }
    }
}

/// Keeps the branches that name the most of the value's properties.
fn narrow_by_properties(
    branches: &mut Vec<Branch>,
    submission: &Submission<'_>,
    union: &Union,
    value: &Value,
) {
    let named = |branch: &Branch| {
        let parts = submission
            .graph
            .reach(&[union.branches[branch.index]], Edge::is_certain);
        let names = parts.iter().flat_map(|id| {
            submission.graph[*id]
                .property_names()
                .chain(submission.graph[*id].required())
        });
        names
            .filter(|name| value.get(name).is_some())
            .collect::<HashSet<_>>()
            .len()
    };
    let most = branches.iter().map(named).max();
    branches.retain(|branch| Some(named(branch)) == most);
}

fn common(branches: &[Branch]) -> Vec<Violation> {
    let is_in_all = |violation: &&Violation| {
        branches
            .iter()
            .all(|branch| branch.violations.contains(violation))
    };
    branches[0]
        .violations
        .iter()
        .filter(is_in_all)
        .cloned()
        .collect()
}

/// If each branch lacks only properties, as with "email or phone", a violation at each one that
/// names the others.
fn missing_alternatives(branches: &[Branch]) -> Vec<Violation> {
    let lacks_only_properties = |branch: &Branch| {
        !branch.violations.is_empty()
            && branch
                .violations
                .iter()
                .all(|violation| violation.keyword == "required")
    };
    if !branches.iter().all(lacks_only_properties) {
        return Vec::new();
    }
    let all = branches.iter().flat_map(|branch| &branch.violations);
    let pointers: IndexSet<&str> = all
        .map(|violation| violation.pointer.as_str())
        .take(20)
        .collect();
    let params = json!({ "alternatives": Vec::from_iter(&pointers) });
    pointers
        .iter()
        .map(|pointer| Violation::new(*pointer, "required", params.clone()))
        .collect()
}

/// The union of a list in the params of the value's own violations, if every branch has that list.
fn merged(branches: &[Branch], here: &str, param: &str) -> Option<Vec<Value>> {
    let list = |branch: &Branch| {
        let mut own = branch
            .violations
            .iter()
            .filter(|violation| violation.pointer == here);
        own.find_map(|violation| violation.params[param].as_array().cloned())
    };
    let mut values = branches
        .iter()
        .map(list)
        .collect::<Option<Vec<_>>>()?
        .concat();
    let mut seen = HashSet::new();
    values.retain(|value| seen.insert(value.to_string()));
    Some(values)
}
