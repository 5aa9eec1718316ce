//! What always holds when a stored user is edited, on seeded random schemas and on real ones.

use std::collections::BTreeMap;

use serde_json::Value;

use super::random_users::{Generator, IN_BRANCH, SECRET, WRITE_ONLY, is_locked};
use crate::{
    document::{
        Compiled, Document, FieldKind, Form, Purpose, Reader, View, compat::sample::Sampler,
        model::Types,
    },
    domain::json,
};

/// How often each check had something to check.
#[derive(Debug, Default)]
struct Counts(BTreeMap<&'static str, usize>);

impl Counts {
    fn add(&mut self, what: &'static str, happened: bool) {
        *self.0.entry(what).or_default() += usize::from(happened);
    }

    fn assert_each_at_least(&self, least: usize) {
        assert!(self.0.values().all(|count| *count >= least), "{self:?}");
    }
}

struct Subject {
    compiled: Compiled,
    has_warnings: bool,
    reader: Reader,
}

impl Subject {
    fn new(schema: &Value) -> Self {
        let document = Document::new(schema.clone()).unwrap();
        Self {
            compiled: Compiled::new(document.text()).unwrap(),
            has_warnings: !document.warnings().is_empty(),
            reader: Reader {
                view: View {
                    purpose: Some(Purpose::Profile),
                    ..View::default()
                },
                ..Reader::default()
            },
        }
    }

    fn is_valid(&self, user: &Value) -> bool {
        self.compiled.validator().unwrap().is_valid(user)
    }

    fn form(&self, stored: &Value, data: Option<&Value>) -> Form {
        self.compiled
            .form(
                data.map(|data| data.clone().into()),
                Some(stored),
                &self.reader,
            )
            .unwrap()
    }

    /// The form with no edit, and then with one that takes its new values from `other`.
    fn check(&self, stored: &Value, other: &Value, generator: &mut Generator, counts: &mut Counts) {
        let about = format!("\nschema: {}\nstored: {stored}", self.compiled.graph.source);
        let start = self.form(stored, None);
        counts.add("valid stored users", self.is_valid(stored));
        if self.is_valid(stored) {
            assert_eq!(
                (&start.violations[..], &*start.user),
                (&[][..], stored),
                "no edit, no change{about}"
            );
        }
        self.check_form(stored, &start, &about);

        let mut data = (*start.data).clone();
        generator.edit(&mut data, other);
        let about = format!("{about}\ndata: {data}");
        let form = self.form(stored, Some(&data));
        self.check_form(stored, &form, &about);
        counts.add(
            "saved changes",
            form.violations.is_empty() && *form.user != *stored,
        );
        counts.add("violations", !form.violations.is_empty());

        // A backend gets whatever a client sends, and not only what a form gave it.
        let direct = self
            .compiled
            .validate(data.into(), Some(stored), &self.reader)
            .unwrap();
        assert_locked_values_stay(stored, &direct.user, &about);
        if direct.violations.is_empty() && self.is_valid(stored) {
            let mut errors = self.compiled.validator().unwrap().iter_errors(&direct.user);
            // A new item or group lacks what only others can set.
            let is_for_others = |error: jsonschema::ValidationError<'_>| {
                !error.instance_path().as_str().is_empty()
                    && matches!(
                        error.kind().keyword(),
                        "required" | "anyOf" | "oneOf" | "unevaluatedProperties"
                    )
            };
            assert!(
                errors.all(is_for_others),
                "a valid edit gives a valid user{about}\nuser: {}",
                direct.user
            );
        }
    }

    fn check_form(&self, stored: &Value, form: &Form, about: &str) {
        let about = format!(
            "{about}\nform.data: {}\nform.user: {}\n{:?}",
            form.data, form.user, form.violations
        );
        assert_locked_values_stay(stored, &form.user, &about);
        let backend = self
            .compiled
            .validate(form.data.clone(), Some(stored), &self.reader)
            .unwrap();
        assert_eq!(
            (&backend.violations, &backend.user),
            (&form.violations, &form.user),
            "page and backend agree{about}"
        );
        for violation in form.violations.iter().filter(|_| !self.has_warnings) {
            assert!(
                can_mend(form, &violation.pointer),
                "no dead end at {:?}{about}",
                violation.pointer
            );
        }
        assert_nothing_secret_shows(form, &about);
    }
}

/// Whether the pointer is that of an editable field, lies inside one, or holds one.
fn can_mend(form: &Form, pointer: &str) -> bool {
    let is_inside = |inner: &str, outer: &str| {
        inner
            .strip_prefix(outer)
            .is_some_and(|rest| rest.starts_with('/'))
    };
    let mut editable = form
        .layout
        .fields
        .iter()
        .filter(|field| !field.read_only && field.kind != FieldKind::Group);
    editable.any(|field| {
        field.pointer == pointer
            || field.kind != FieldKind::List && is_inside(pointer, &field.pointer)
            || !pointer.is_empty() && is_inside(&field.pointer, pointer)
    })
}

fn assert_nothing_secret_shows(form: &Form, about: &str) {
    let fields = form
        .layout
        .fields
        .iter()
        .map(|field| format!("{} {:?} {:?}", field.pointer, field.default, field.options));
    let shown = format!(
        "{} {:?} {}",
        form.data,
        form.violations,
        fields.collect::<String>()
    );
    assert!(!shown.contains(SECRET), "nothing hidden shows{about}");
}

fn assert_locked_values_stay(stored: &Value, user: &Value, about: &str) {
    assert!(
        keeps_locked(stored, user),
        "nothing locked moves{about}\nuser: {user}"
    );
}

/// Whether the locked values in `new` are those of `old`, as far as their objects remain.
fn keeps_locked(old: &Value, new: &Value) -> bool {
    match new {
        Value::Object(members) => {
            let mut names = members
                .keys()
                .chain(old.as_object().into_iter().flat_map(|old| old.keys()));
            names.all(|name| match (old.get(name), new.get(name)) {
                // A closed object refuses it once the edit has left its branch.
                (_, None) if name.ends_with(IN_BRANCH) => true,
                (old, new) if is_locked(name) => old == new,
                (old, new) => keeps_locked(old.unwrap_or_default(), new.unwrap_or_default()),
            })
        }
        Value::Array(items) => can_pair(&Vec::from_iter(json::children(old)), items),
        _ => true,
    }
}

/// Each item has no locked values, or has those of a stored item that no other item has.
fn can_pair(old: &[&Value], new: &[Value]) -> bool {
    let Some((first, rest)) = new.split_first() else {
        return true;
    };
    let without = |index: usize| [&old[..index], &old[index + 1..]].concat();
    keeps_locked(&Value::Null, first) && can_pair(old, rest)
        || (0..old.len())
            .any(|index| keeps_locked(old[index], first) && can_pair(&without(index), rest))
}

fn check_random_schema(seed: u64, counts: &mut Counts) {
    let mut generator = Generator::new(seed);
    let mut schema = generator.object(seed as usize % 3);
    schema["x-form"] = serde_json::json!({ "trim": seed.is_multiple_of(2) });
    let subject = Subject::new(&schema);
    counts.add("clean schemas", !subject.has_warnings);
    let fresh = subject.compiled.form(None, None, &subject.reader).unwrap();
    assert_nothing_secret_shows(&fresh, &schema.to_string());
    for round in 0..6 {
        // The first is taken as it comes, since a stored user can be invalid.
        let mut stored = generator.value(&schema);
        for _ in 0..40 * round.min(1) {
            if !subject.is_valid(&stored) {
                stored = generator.value(&schema);
            }
        }
        let start = subject.form(&stored, None);
        assert!(
            !start.data.to_string().contains(WRITE_ONLY),
            "{schema}\n{stored}"
        );
        let other = generator.value(&schema);
        subject.check(&stored, &other, &mut generator, counts);
    }
}

#[test]
fn on_random_schemas() {
    let mut counts = Counts::default();
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let first: u64 = setting("SCHEMAGATE_TEST_SEED", 0);
    for seed in first..first + setting("SCHEMAGATE_TEST_ROUNDS", 90) {
        check_random_schema(seed, &mut counts);
    }
    counts.assert_each_at_least(30);
}

fn check_real_schemas(schemas: impl IntoIterator<Item = Value>) {
    let mut counts = Counts::default();
    let mut generator = Generator::new(1);
    for schema in schemas {
        let subject = Subject::new(&schema);
        let graph = &subject.compiled.graph;
        let mut sampler = Sampler::new(graph);
        let users: Vec<_> = (0..12)
            .filter_map(|draw| sampler.draw(graph.root, "", Types::OBJECT, draw))
            .collect();
        for pair in users.windows(2) {
            subject.check(&pair[0], &pair[1], &mut generator, &mut counts);
        }
    }
    counts.assert_each_at_least(5);
}

#[test]
fn on_the_demo_and_on_generated_schemas() {
    let parse = |text| serde_json::from_str::<Value>(text).unwrap();
    let demo = parse(include_str!("../../cli/demo/schemas.json"));
    let generated = [
        include_str!("generated/pydantic.json"),
        include_str!("generated/zod.json"),
    ];
    check_real_schemas(
        json::children(&demo)
            .map(|each| each["schema"].clone())
            .chain(generated.map(parse)),
    );
}

#[test]
#[ignore = "needs the sample files"]
fn on_the_sample_schemas() {
    let folder =
        std::env::var("SCHEMAGATE_TEST_SAMPLES").expect("this test needs SCHEMAGATE_TEST_SAMPLES");
    let mut paths: Vec<_> = std::fs::read_dir(format!("{folder}/user-schemas"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    check_real_schemas(
        paths
            .iter()
            .map(|path| serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()),
    );
}
