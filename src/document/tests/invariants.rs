//! What always holds for sign-ups, edits and patches, on seeded random schemas and on real ones.
//! The numbers are those in `docs/profiles.md`.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{
    oracle,
    random_users::{Generator, IN_BRANCH, JUNK, SECRET, STALE, WRITE_ONLY, is_locked},
};
use crate::{
    document::{
        Compiled, Document, Field, FieldKind, Form, Purpose, Reader, Submitted, Validation,
        compat::sample::Sampler, model::Types,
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
    /// Only for a random schema: its plain spelling, and that of [`oracle::relaxed`].
    random: Option<(Value, jsonschema::Validator)>,
}

impl Subject {
    fn new(schema: &Value) -> Self {
        let document = Document::new(schema.clone()).unwrap();
        let mut reader = Reader::default();
        reader.view.purpose = Purpose::Profile;
        Self {
            compiled: Compiled::new(document.text()).unwrap(),
            has_warnings: document
                .warnings()
                .iter()
                .any(|each| !each.message.contains("Add a read-only")),
            reader,
            random: None,
        }
    }

    fn is_valid(&self, user: &Value) -> bool {
        self.compiled.validator().unwrap().is_valid(user)
    }

    fn form(&self, stored: Option<&Value>, data: Option<&Value>) -> Form {
        super::form(&self.compiled, data, stored, &self.reader)
    }

    fn validate(&self, stored: Option<&Value>, data: &Value, is_patch: bool) -> Validation {
        let submitted = Submitted {
            is_patch,
            ..super::submitted(data, stored)
        };
        self.compiled.validate(&submitted, &self.reader).unwrap()
    }

    /// The form with no edit, and then with one that takes its new values from `other`.
    fn check(
        &self,
        stored: Option<&Value>,
        other: &Value,
        generator: &mut Generator,
        counts: &mut Counts,
    ) {
        let about = format!(
            "\nschema: {}\nstored: {}",
            self.compiled.graph.source,
            json!(stored)
        );
        let start = self.form(stored, None);
        let valid_stored = stored.filter(|stored| self.is_valid(stored));
        counts.add("valid stored users", valid_stored.is_some());
        if let Some(stored) = valid_stored {
            self.check_untouched(stored, &start, &about);
        }
        self.check_form(stored, &start, &about);

        let mut data = (*start.data).clone();
        generator.edit(&mut data, other);
        let about = format!("{about}\ndata: {data}");
        let form = self.form(stored, Some(&data));
        self.check_form(stored, &form, &about);
        let is_saved = form.violations.is_empty() && stored != Some(&form.user);
        counts.add(
            if stored.is_some() {
                "saved edits"
            } else {
                "saved sign-ups"
            },
            is_saved,
        );
        counts.add("violations", !form.violations.is_empty());
        // A backend gets whatever a client sends, and not only what a form gave it.
        for is_patch in [false, stored.is_some()] {
            self.check_user(
                stored,
                &self.validate(stored, &data, is_patch),
                &format!("{about}\npatch: {is_patch}"),
            );
        }

        let about = format!("8. one answer{about}\nform.data: {}", form.data);
        let patch = valid_stored
            .and_then(|stored| oracle::patch(&start.data, &form.data, &form.user, stored));
        counts.add("patches", patch.is_some());
        if let Some(patch) = patch {
            let mut patched = self.validate(stored, &patch, true);
            // A user who is valid by another branch can have old faults, which a patch is not told of.
            if form
                .violations
                .iter()
                .any(|each| each.pointer.contains(&format!("{IN_BRANCH}/")))
            {
                assert!(
                    patched
                        .violations
                        .iter()
                        .all(|each| form.violations.contains(each)),
                    "{about}"
                );
                patched.violations.clone_from(&form.violations);
            }
            assert_eq!(
                (&patched.violations, &patched.user),
                (&form.violations, &form.user),
                "{about}\npatch: {patch}"
            );
        } else if stored.is_none() && form.violations.is_empty() {
            let edited = self.validate(Some(&json!({})), &form.data, false);
            assert_eq!(
                (edited.violations, &edited.user),
                (vec![], &form.user),
                "{about}"
            );
        }
    }

    fn check_untouched(&self, stored: &Value, start: &Form, about: &str) {
        assert_eq!(
            (&start.violations[..], &*start.user),
            (&[][..], stored),
            "1. no edit, no change{about}"
        );
        let readable = super::readable(&self.compiled, stored, self.reader.view);
        let of_page = self.form(Some(&readable), None);
        for (data, is_patch) in [
            (&readable, false),
            (&*of_page.data, false),
            (&json!({}), true),
        ] {
            let saved = self.validate(Some(stored), data, is_patch);
            assert_eq!(
                (saved.violations, saved.changed, &*saved.user),
                (vec![], vec![], stored),
                "9. saved untouched{about}\ndata: {data}"
            );
        }
    }

    fn check_form(&self, stored: Option<&Value>, form: &Form, about: &str) {
        let about = format!(
            "{about}\nform.data: {}\nform.user: {}\n{:?}",
            form.data, form.user, form.violations
        );
        let backend = self.validate(stored, &form.data, false);
        assert_eq!(
            (&backend.violations, &backend.user),
            (&form.violations, &form.user),
            "3. page and backend agree{about}"
        );
        self.check_user(stored, &backend, &about);
        for violation in form.violations.iter().filter(|_| !self.has_warnings) {
            // A random schema can require a field under one condition and forbid it under another.
            let (_, name) = json::split_last(&violation.pointer).unwrap_or_default();
            let is_forbidden = |(schema, _): &(Value, _)| {
                oracle::under(schema, &name).contains(&&json!(false))
                    || oracle::under(schema, "not").contains(&&json!({ "required": [name] }))
            };
            let is_excepted = self.random.as_ref().is_some_and(is_forbidden)
                || violation.keyword == "conflict" && violation.pointer.is_empty()
                || form.data.pointer(&violation.pointer).is_some_and(|value| {
                    !value.is_object() || stored.is_some_and(|stored| !self.is_valid(stored))
                });
            assert!(
                is_excepted || can_mend(form, &violation.pointer),
                "4. no dead end at {:?}{about}",
                violation.pointer
            );
        }
        let fields = form.layout.fields.iter();
        let fields = fields
            .map(|field| format!("{} {:?} {:?}", field.pointer, field.default, field.options));
        let shown = format!(
            "{} {:?} {:?} {}",
            form.data,
            form.violations,
            backend.changed,
            fields.collect::<String>()
        );
        let shown = shown.to_lowercase().replace("pairsecret", "");
        assert!(
            !shown.contains(SECRET) && !form.data.to_string().contains(STALE),
            "5. nothing is revealed{about}"
        );
    }

    fn check_user(&self, stored: Option<&Value>, answer: &Validation, about: &str) {
        let Some((schema, relaxed)) = self
            .random
            .as_ref()
            .filter(|_| answer.violations.is_empty())
        else {
            return;
        };
        let about = format!("{about}\nuser: {}", answer.user);
        let [old, new] = [stored.unwrap_or_default(), &answer.user].map(oracle::named);
        let mut defaults = oracle::under(schema, "default");
        defaults.retain(|value| value.is_object());
        assert!(
            oracle::keeps_locked(&old, &new, &defaults),
            "2. locked values stay{about}"
        );
        assert!(
            !new.to_string().contains(&json!(JUNK).to_string()),
            "6. each value was checked{about}"
        );
        if stored.is_none_or(|stored| self.is_valid(stored)) {
            assert!(
                relaxed.is_valid(&answer.user),
                "7. the user conforms{about}"
            );
        }
        assert_eq!(
            oracle::named(&answer.readable),
            oracle::readable(&new),
            "9. readable is exact{about}"
        );
        let is_same = stored.is_none() || oracle::readable(&old) == oracle::readable(&new);
        assert!(
            is_same || !answer.changed.is_empty(),
            "a change is listed{about}"
        );
    }
}

/// Whether the pointer is that of an editable field, lies inside one, or holds one. An item that
/// cannot be edited can be removed.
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
    let is_in_locked_item = |list: &Field| {
        let mut items = form
            .layout
            .fields
            .iter()
            .filter(|item| item.parent.as_ref() == Some(&list.pointer));
        items.any(|item| {
            item.read_only && (item.pointer == pointer || is_inside(pointer, &item.pointer))
        })
    };
    editable.any(|field| {
        field.pointer == pointer
            || is_inside(pointer, &field.pointer)
                && (field.kind != FieldKind::List || is_in_locked_item(field))
            || !pointer.is_empty() && is_inside(&field.pointer, pointer)
    })
}

fn check_random_schema(seed: u64, counts: &mut Counts) {
    let mut generator = Generator::new(seed);
    let mut schema = generator.object(seed as usize % 3);
    schema["x-form"] = json!({ "trim": seed.is_multiple_of(2) });
    let mut subject = Subject::new(&generator.respelt(&schema));
    counts.add("clean schemas", !subject.has_warnings);
    let has_nothing_to_write = |name: &str| {
        oracle::under(&schema, name)
            .into_iter()
            .any(oracle::is_locked_group)
    };
    let for_backend = |name: &str| {
        is_locked(name)
            || generator.sometimes_locked.iter().any(|each| each == name)
            || has_nothing_to_write(name)
    };
    let relaxed = jsonschema::validator_for(&oracle::relaxed(&schema, &for_backend)).unwrap();
    subject.random = Some((schema.clone(), relaxed));
    for round in 0..6 {
        // The first is taken as it comes, since a stored user can be invalid.
        let mut stored = generator.value(&schema);
        for _ in 0..40 * round.min(1) {
            if !subject.is_valid(&stored) {
                stored = generator.value(&schema);
            }
        }
        let shown = subject
            .form(Some(&stored), None)
            .data
            .to_string()
            .replace("pairblind", "");
        assert!(!shown.contains(WRITE_ONLY), "{schema}\n{stored}");
        let is_unseen_item = |field: &Field| {
            let (list, index) = json::split_last(&field.pointer).unwrap_or_default();
            index == "0"
                && json::steps(list)
                    .last()
                    .is_some_and(|name| name.starts_with(WRITE_ONLY))
        };
        let fields = &subject.form(Some(&stored), None).layout.fields;
        assert!(
            !fields.iter().any(is_unseen_item),
            "5. nothing is revealed\n{schema}\n{stored}"
        );
        let other = generator.value(&schema);
        subject.check(Some(&stored), &other, &mut generator, counts);
        if round % 2 == 1 {
            subject.check(None, &stored, &mut generator, counts);
        }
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
            subject.check(Some(&pair[0]), &pair[1], &mut generator, &mut counts);
            subject.check(None, &pair[1], &mut generator, &mut counts);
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
