//! Finds the values that users may still hold from a property that was removed, and that a new
//! document refuses or reveals. It also finds the users who still need a step that was removed.
//!
//! Removing a property from an open object is compatible, and adding one breaks only undeclared
//! data. So two edits that each pass can together break every user from before the first.

mod place;
#[cfg(test)]
mod tests;

use std::collections::{HashSet, VecDeque};

use place::{Place, rule};
use serde_json::json;

use super::{Verdict, declared};
use crate::{
    budget,
    document::{
        Compiled, Severity, Warning,
        lint::Warnings,
        model::{Graph, NodeId, Step},
        upgrade::{self, ANY_KEY, Access, FieldPath, Part, UpgradeStep},
    },
    domain::Result,
};

/// `earlier` has the number and text of revisions before `current`, newest first.
pub fn warnings(earlier: &[(i32, String)], current: &Compiled, new: &Compiled) -> Vec<Warning> {
    let mut search = RemovedPropertySearch {
        current,
        new,
        removed_steps: current.upgrade.added_since(&new.upgrade.steps),
        added_steps: new.upgrade.added_since(&current.upgrade.steps),
        judged: HashSet::new(),
        warnings: Warnings::default(),
    };
    let outcome = budget::within(*budget::COMPILE_TIME, || {
        earlier.iter().try_for_each(|(number, text)| {
            let revision = Compiled::new(text)?;
            search.compare_properties(*number, &revision)?;
            search.compare_for_removed_steps(*number, &revision)
        })
    });
    if outcome.flatten().is_err() {
        let message = "Not every earlier revision could be compared with this document, so users \
                       who still hold a removed property may become invalid";
        search
            .warnings
            .add(Severity::Advice, String::new(), message);
    }
    search.warnings.found
}

struct RemovedPropertySearch<'a> {
    current: &'a Compiled,
    new: &'a Compiled,
    /// The current document's steps that the new one lacks, and that all revisions so far have had.
    removed_steps: Vec<UpgradeStep>,
    added_steps: Vec<UpgradeStep>,
    /// Paths in the new document's data. Only the last revision that declared a property counts for it.
    judged: HashSet<FieldPath>,
    warnings: Warnings,
}

/// An earlier revision, with the steps that the current and the new document have added since.
struct Revision<'a> {
    number: i32,
    graph: &'a Graph,
    access: Access<'a>,
    until_now: Vec<UpgradeStep>,
    until_new: Vec<UpgradeStep>,
}

/// An object or a list of the earlier revision.
#[derive(Default)]
struct Outer {
    path: FieldPath,
    /// Its subschemas in that revision, in the current document and in the new one.
    parts: [Vec<NodeId>; 3],
    /// This value, or one around it, has been compared as a whole, which includes the values
    /// inside.
    is_covered: bool,
    /// The current document refuses it, so no valid user has it.
    is_refused: bool,
}

impl RemovedPropertySearch<'_> {
    /// Users of the last revision before a step may still need that step.
    fn compare_for_removed_steps(&mut self, number: i32, earlier: &Compiled) -> Result<()> {
        let count = self.removed_steps.len();
        self.removed_steps
            .retain(|step| earlier.upgrade.steps.contains(step));
        if self.removed_steps.len() < count
            && let Verdict::Breaking(example) = earlier.verdict(self.new)?
        {
            let message = format!(
                "A user of revision {number} who has not been upgraded would be invalid, such as {example}"
            );
            self.warnings.add(
                Severity::StopsApply,
                format!("/{}", upgrade::KEYWORD),
                message,
            );
        }
        Ok(())
    }

    /// Walks the values that an earlier revision describes, in all three documents at once.
    fn compare_properties(&mut self, number: i32, earlier: &Compiled) -> Result<()> {
        let [until_now, until_new] =
            [self.current, self.new].map(|each| each.upgrade.added_since(&earlier.upgrade.steps));
        let revision = Revision {
            number,
            graph: &earlier.graph,
            access: Access::new(&earlier.graph, &self.new.graph),
            until_now,
            until_new,
        };
        let mut waiting = VecDeque::from([Outer {
            parts: [earlier, self.current, self.new].map(|each| vec![each.graph.root]),
            ..Outer::default()
        }]);
        let mut seen = HashSet::new();
        while let Some(outer) = waiting.pop_front() {
            let mut steps = revision.until_now.iter().chain(&revision.until_new);
            if !seen.insert((outer.parts.clone(), outer.is_covered))
                && !steps.any(|step| step.path.starts_with(&outer.path))
            {
                continue;
            }
            let (then, next) = (
                earlier.graph.possible(&outer.parts[0]),
                self.new.graph.possible(&outer.parts[2]),
            );
            let names = [
                declared::names(&earlier.graph, &then),
                declared::names(&self.new.graph, &next),
            ];
            let keys = names[0].union(&names[1]).chain(&[ANY_KEY]);
            let items = (0..=earlier.graph.tuple_length(&then)).map(Step::Index);
            for step in keys.map(|name| Step::Key((*name).into())).chain(items) {
                let was_named =
                    matches!(&step, Step::Key(name) if names[0].contains(name.as_str()));
                waiting.extend(self.compare_value(&revision, &outer, step, was_named)?);
            }
        }
        Ok(())
    }

    /// For the value one step inside `outer`. Gives it back if the values inside it are to be compared too.
    fn compare_value(
        &mut self,
        revision: &Revision<'_>,
        outer: &Outer,
        step: Step,
        was_named: bool,
    ) -> Result<Option<Outer>> {
        let (earlier, current, new) = (revision.graph, &self.current.graph, &self.new.graph);
        let path = outer.path.join(match &step {
            Step::Key(name) => Part::Key(name.clone()),
            Step::Index(_) => Part::Item,
        });
        let [then, now, next] = outer.parts.clone().map(|outer| Place {
            path: path.clone(),
            outer,
            step: step.clone(),
        });
        let held = then.subschemas(earlier);
        let says_something = |id: &NodeId| !earlier[*id].never && !earlier[*id].accepts_anything();
        let may_be_held = was_named || held.iter().any(says_something);
        let Some(next) = next.after(new, &revision.until_new).filter(|_| may_be_held) else {
            return Ok(None);
        };
        // If the current document's steps take the value elsewhere, nothing has checked it here.
        let leads_here =
            |now: &Place| now.path.after(&self.added_steps).as_ref() == Some(&next.path);
        let now = now.after(current, &revision.until_now).filter(leads_here);
        let parts = [
            held,
            now.iter().flat_map(|now| now.subschemas(current)).collect(),
            next.subschemas(new),
        ];
        // If upgrade steps take every value out of a group, they remove the group too, so the new
        // document cannot refuse it.
        let empties_it =
            |step: &UpgradeStep| step.removes() && step.path.parent().starts_with(&path);
        if revision.until_new.iter().any(empties_it) && !next.is_named(new) {
            return Ok(Some(Outer {
                path,
                parts,
                ..*outer
            }));
        }
        let Some(pointer) = parts[2]
            .first()
            .map(|id| new[*id].pointer.clone().unwrap_or_default())
        else {
            return Ok(None);
        };
        let is_refused = outer.is_refused || parts[1].iter().any(|id| current[*id].never);
        let is_removed = !now.as_ref().is_some_and(|now| now.is_named(current))
            && (was_named || parts[1].is_empty());
        let is_latest = is_removed && self.judged.insert(next.path.clone());
        let mut effects = Vec::new();
        if is_latest && !is_refused {
            let audience = revision.access.new_reader(&path, &next.path);
            effects.extend(audience.map(|who| format!("which {who} could not read then")));
        }
        if is_latest && !outer.is_covered {
            let allowed = now.map_or(json!({}), |now| rule(current, &now, 1));
            let held = json!({ "allOf": [rule(earlier, &then, 0), allowed] });
            let [held, proposed] =
                [held, rule(new, &next, 2)].map(|each| Compiled::new(&each.to_string()));
            effects.extend(effect(&held?.verdict(&proposed?)?));
        }
        for effect in effects {
            self.warnings.add(
                Severity::StopsApply,
                pointer.clone(),
                describe(&path, revision.number, &effect),
            );
        }
        Ok(Some(Outer {
            path,
            parts,
            is_covered: outer.is_covered || is_latest,
            is_refused,
        }))
    }
}

fn effect(verdict: &Verdict) -> Option<String> {
    match verdict {
        Verdict::Compatible | Verdict::BreaksUndeclaredOnly(_) => None,
        Verdict::Breaking(example) => {
            Some(format!("such as {example}, which this document refuses"))
        }
        Verdict::Unknown => Some("which this document may refuse".into()),
    }
}

fn describe(path: &FieldPath, number: i32, effect: &str) -> String {
    format!(
        "The property {} was last declared in revision {number}. Users from then can still hold a \
         value for it, {effect}",
        path.name()
    )
}
