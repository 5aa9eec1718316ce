//! Guesses the steps that an edit lacks, and offers them only if the edit passes with them.

mod moves;
mod values;

use serde_json::Value;

use super::{Action, FieldPath, KEYWORD, UpgradeStep, accepted::Values, places::Places, risks};
use crate::{
    budget,
    document::{Audience, Compiled, Document, Warning, model::Slots},
    domain::limits,
};

/// The steps to add at the end of the new document's list. None if we know of none that mend the edit.
pub fn suggest(earlier: &[(i32, String)], old: &Compiled, new: &Compiled) -> Vec<Value> {
    let Ok(mut steps) = budget::within(*budget::COMPILE_TIME, || guess(old, new)) else {
        return Vec::new();
    };
    // Nothing is deleted unless that is needed.
    let all = steps.clone();
    steps.retain(|step| step.action != Action::Drop);
    let mut attempts = vec![steps, all];
    attempts.dedup();
    let mending = attempts
        .iter()
        .find(|steps| !steps.is_empty() && mend(earlier, old, new, steps));
    mending
        .into_iter()
        .flatten()
        .map(UpgradeStep::to_json)
        .collect()
}

fn mend(earlier: &[(i32, String)], old: &Compiled, new: &Compiled, steps: &[UpgradeStep]) -> bool {
    let mut source = new.graph.source.clone();
    source[KEYWORD] = new
        .upgrade
        .steps
        .iter()
        .chain(steps)
        .map(UpgradeStep::to_json)
        .collect();
    let mended = Document::new(source).and_then(|document| Compiled::new(document.text()));
    mended.is_ok_and(|mended| {
        risks(old, &mended).is_empty()
            && old.verdict(&mended).is_ok_and(|verdict| verdict.is_safe())
            && !old
                .removed_properties(earlier, &mended)
                .iter()
                .any(Warning::stops_apply)
    })
}

fn guess(old: &Compiled, new: &Compiled) -> Vec<UpgradeStep> {
    let slots = [(); 2].map(|()| Slots::new(Audience::Owner.into()));
    let (old_root, new_root) = (slots[0].root(&old.graph), slots[1].root(&new.graph));
    let mut guesser = Guesser {
        removed: old.upgrade.added_since(&new.upgrade.steps),
        steps: new.upgrade.added_since(&old.upgrade.steps),
        values: Values::new(new_root),
    };
    let written = guesser.steps.len();
    // Each step can match more fields, such as those inside a group that it moves.
    while guesser.steps.len() <= limits::UPGRADE_STEPS.max {
        let places = Places::of(old_root, new_root, &guesser.steps);
        let next = guesser
            .next_move(&places)
            .or_else(|| guesser.next_change(&places));
        match next.or_else(|| guesser.next_drop(&places)) {
            Some(step) => guesser.steps.push(step),
            None => break,
        }
    }
    let restored = guesser.restored_moves();
    guesser.steps.extend(restored);
    guesser.steps.split_off(written)
}

fn step(path: &FieldPath, action: Action) -> UpgradeStep {
    let path = path.clone();
    UpgradeStep { path, action }
}

struct Guesser<'a> {
    /// The old document's steps that the new one lacks. A revert undoes these.
    removed: Vec<UpgradeStep>,
    steps: Vec<UpgradeStep>,
    values: Values<'a>,
}
