//! What always holds, on seeded random schemas that are edited several times, with users of every age.
//! The numbers are those in `docs/changing-schemas.md`.

use std::collections::BTreeMap;

use super::{
    random_schemas::{RandomSchema, SECRET},
    *,
};
use crate::{
    document::{
        Auditor, Purpose, Seen, Verdict,
        compat::declared,
        upgrade::{Action, Input, Tree},
    },
    domain::json,
};

#[test]
fn upgrading_keeps_its_promises_for_users_of_every_age() {
    let setting = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let first: u64 = setting("SCHEMAGATE_TEST_SEED", 0);
    let mut counts = BTreeMap::<&str, usize>::new();
    for seed in first..first + setting("SCHEMAGATE_TEST_ROUNDS", 40) {
        let mut schema = RandomSchema::new(seed);
        let (mut old, mut users) = (compile(&schema.document()), Vec::new());
        for edits in [1, 2, 1, 3] {
            users.extend((0..25).map(|_| schema.user()));
            (0..edits).for_each(|_| schema.edit());
            // A random step can be one that a write refuses, such as a fill that is dropped later.
            let Ok(document) = Document::new(schema.document()) else {
                *counts.entry("refused").or_default() += 1;
                break;
            };
            let new = Compiled::new(document.text()).unwrap();
            let verdict = old.verdict(&new).unwrap();
            *counts.entry(verdict.name()).or_default() += 1;
            let context = format!("seed {seed}\n{}\n{}", old.graph.source, new.graph.source);
            if let Some(example) = verdict.counterexample() {
                assert!(
                    upgraded(&old, example).1 && !upgraded(&new, example).1,
                    "{context}"
                );
            }
            let auditor = Auditor::new(document.text(), "").unwrap();
            for user in &users {
                let context = format!("{user} with {context}");
                let was_proved = stays_valid(&old, &new, &verdict, user, &context);
                *counts.entry("proved users").or_default() += usize::from(was_proved);
                *counts.entry("upgraded users").or_default() +=
                    usize::from(check_user(&new, &auditor, user, &context));
            }
            users
                .iter()
                .step_by(8)
                .for_each(|user| keeps_secrets(&new, user, &context));
            // 1. A user in today's shape is unchanged.
            for user in (0..10).map(|_| schema.user()) {
                let is_todays =
                    new.validator().unwrap().is_valid(&user) && is_declared(&new, &user);
                assert!(
                    !is_todays || new.upgrade.value(&user, Input::Stored, None).is_none(),
                    "{user} with {context}"
                );
                *counts.entry("today's users").or_default() += usize::from(is_todays);
            }
            old = new;
        }
    }
    eprintln!("{counts:?}");
    for (what, least) in [
        ("COMPATIBLE", 40),
        ("BREAKING", 10),
        ("proved users", 1000),
        ("upgraded users", 1000),
        ("today's users", 300),
    ] {
        assert!(counts[what] >= least, "{counts:?}");
    }
}

fn is_declared(compiled: &Compiled, user: &Value) -> bool {
    let graph = &compiled.graph;
    declared::uses_only_declared(graph, &graph.applicable(&[graph.root]), user)
}

/// 2. Says whether the verdict is about this user.
fn stays_valid(
    old: &Compiled,
    new: &Compiled,
    verdict: &Verdict,
    user: &Value,
    context: &str,
) -> bool {
    let (before, was_valid) = upgraded(old, user);
    let is_proved = was_valid
        && (*verdict == Verdict::Compatible || verdict.is_safe() && is_declared(old, &before));
    // The user may have been saved in between, or not.
    for stored in [user, &before].into_iter().filter(|_| is_proved) {
        assert!(
            upgraded(new, stored).1,
            "{verdict:?} for {stored}, from {context}"
        );
    }
    is_proved
}

/// Says whether a step has changed the user.
fn check_user(compiled: &Compiled, auditor: &Auditor, user: &Value, context: &str) -> bool {
    let (once, _) = upgraded(compiled, user);
    // 1. Upgrading twice equals upgrading once.
    assert_eq!(
        compiled.upgrade.value(&once, Input::Stored, None),
        None,
        "{context}"
    );

    // 3. No value is lost, but by `drop`.
    let effects = compiled
        .upgrade
        .run(&mut Tree::Value(user), Input::Stored, None);
    let steps = compiled.upgrade.steps.iter().enumerate();
    let actions = Vec::from_iter(
        steps
            .filter(|(index, _)| effects.has_touched(*index))
            .map(|(_, step)| &step.action),
    );
    if !actions.contains(&&Action::Drop) {
        let mut kept = leaves(&once);
        for mut leaf in leaves(user) {
            for action in actions
                .iter()
                .filter(|_| !kept.contains(&leaf))
                .collect::<Vec<_>>()
            {
                if let Action::Replace(pairs) = action
                    && pairs[0].0 == *leaf
                {
                    leaf = leaves(&pairs[0].1).remove(0);
                }
            }
            let index = kept.iter().position(|other| *other == leaf);
            kept.remove(index.unwrap_or_else(|| panic!("{leaf} is not in {once}, from {context}")));
        }
    }

    // 4. The server and the command give the same user, with the same order of keys.
    let (record, mut line) = (format!("{user:#}"), Vec::new());
    if !auditor
        .check(record.as_bytes(), &mut Seen::default(), &mut line)
        .1
        .is_changed()
    {
        line = record.into();
    }
    assert_eq!(
        json::parse(&line).unwrap().to_string(),
        once.to_string(),
        "{context}"
    );
    effects.is_changed()
}

/// The scalars but null, each as a text that no conversion changes.
fn leaves(value: &Value) -> Vec<String> {
    let text = match value {
        Value::Null | Value::Object(_) | Value::Array(_) => {
            return json::children(value).flat_map(leaves).collect();
        }
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    vec![text.replace("true", "1").replace("false", "0")]
}

/// 5. The page sends the old user back, secrets and all, and so knows their old names.
fn keeps_secrets(compiled: &Compiled, user: &Value, context: &str) {
    let mut reader = Reader::default();
    reader.view.purpose = Purpose::Profile;
    let stored = Arc::new(user.clone());
    let form = compiled.form(None, Some(&stored), &reader).unwrap();
    let upgrade = form
        .upgrade
        .map(|upgrade| (upgrade.data, upgrade.stored, upgrade.moves));
    let shown = format!(
        "{} {:?} {upgrade:?} {}",
        form.data,
        form.violations,
        compiled.readable(&stored, &reader).unwrap()
    );
    assert_eq!(
        secrets(&shown).next(),
        None,
        "{shown} of {user} with {context}"
    );

    let form = compiled
        .form(Some(stored.clone()), Some(&stored), &reader)
        .unwrap();
    let shown = format!(
        "{} {:?} {:?}",
        form.data,
        form.violations,
        form.upgrade.map(|upgrade| upgrade.data)
    );
    let sent = user.to_string();
    assert!(
        secrets(&shown).all(|name| sent.contains(name)),
        "{shown} of {user} with {context}"
    );
}

/// The names of secret fields in a text. Their values begin with them.
fn secrets(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    words.filter(|word| word.starts_with(SECRET))
}
