//! Which steps a write takes, and what they do to users and to what a page sends.

use super::*;
use crate::document::{Auditor, Finding, Purpose, Seen, Submitted, Validation};

fn staff() -> Value {
    let address = object(json!({ "street": text(), "zip": text() }));
    let properties = json!({
        "familyName!": text(),
        "phones": list(text()),
        "addresses": list(address),
        "home": object(json!({ "city": text() })),
        "name": object(json!({ "first": text(), "last": text() })),
        "nick": text(),
        "floor": { "type": "integer" },
        "plan": { "enum": ["free", "pro"] },
        "locale!": text(),
        "salary": { "type": "integer", PERMISSION: { "owner": "rw" } },
        "level": { "type": "integer", "readOnly": true },
    });
    let steps = json!([
        { "move": "/surname", "to": "/lastName" },
        { "move": "/phone", "to": "/phones" },
        { "convert": "/phones", "to": "array" },
        { "move": "/addresses/-/postcode", "to": "/addresses/-/zip" },
        { "convert": "/addresses/-/zip", "to": "string" },
        { "replace": "/plan", "values": [{ "from": "premium", "to": "pro" }, { "from": null, "to": "free" }] },
        { "fill": "/lang", "with": "en" },
        { "drop": "/fax", "$comment": "Nobody has one." },
        { "move": "/lastName", "to": "/familyName" },
        { "move": "/lang", "to": "/locale" },
        { "move": "/city", "to": "/home/city" },
        { "move": "/office/floor", "to": "/floor" },
        { "move": "/name", "to": "/name/first" },
        { "move": "/nick/short", "to": "/nick" },
        { "move": "/pay", "to": "/salary" },
        { "move": "/grade", "to": "/level" },
    ]);
    with_steps(object(properties), steps)
}

#[test]
fn each_step_brings_a_stored_user_to_todays_shape() {
    let compiled = compile(&staff());
    #[rustfmt::skip]
    let cases = [
        (r#"{"surname":"Roe","plan":"premium"}"#, r#"{"familyName":"Roe","plan":"pro","locale":"en"}"#),
        (r#"{"lang":"de","phone":"1","fax":"2"}"#, r#"{"locale":"de","phones":["1"]}"#),
        (r#"{"locale":"de","addresses":[{"postcode":1},{"zip":2},{},3]}"#, r#"{"locale":"de","addresses":[{"zip":"1"},{"zip":"2"},{},3]}"#),
        (r#"{"locale":"de","city":"Bonn","office":{"floor":2}}"#, r#"{"locale":"de","home":{"city":"Bonn"},"floor":2}"#),
        (r#"{"locale":"de","office":{"floor":2,"room":1}}"#, r#"{"locale":"de","office":{"room":1},"floor":2}"#),
        (r#"{"locale":"de","office":null,"plan":null,"phone":null}"#, r#"{"locale":"de","plan":"free","phones":null}"#),
        (r#"{"locale":"de","name":"Al","nick":{"short":"A"}}"#, r#"{"locale":"de","name":{"first":"Al"},"nick":"A"}"#),
        // Null is no value on either side of a move, nor is an empty target.
        (r#"{"locale":"de","surname":"A","familyName":null,"home":null,"city":"Bonn"}"#, r#"{"locale":"de","familyName":"A","home":{"city":"Bonn"}}"#),
        (r#"{"locale":"de","surname":null,"familyName":"B"}"#, r#"{"locale":"de","familyName":"B"}"#),
        (r#"{"locale":"de","phone":"1","phones":[],"surname":"A","familyName":""}"#, r#"{"locale":"de","phones":["1"],"familyName":"A"}"#),
        // Both values stay where a target is taken.
        (r#"{"locale":"de","phone":"1","phones":["2"],"city":"Bonn","home":5}"#, ""),
        (r#"{"locale":"de","nick":{"short":"A","long":"Al"}}"#, ""),
        (r#"{"locale":"de","surname":"A","lastName":"B"}"#, r#"{"locale":"de","lastName":"A","familyName":"B"}"#),
    ];
    for (before, after) in cases {
        let (user, _) = upgraded(&compiled, &serde_json::from_str(before).unwrap());
        assert_eq!(
            user.to_string(),
            if after.is_empty() { before } else { after }
        );
    }
}

#[test]
fn the_command_leaves_the_rest_of_a_record_as_it_was_written() {
    let auditor = Auditor::new(&staff().to_string(), "/p/0").unwrap();
    let rest = r#""n":1.50,"big":89014103211118510721,"\u00e9":"\u00e9\n","x":{"b": 1e2, "a": []}"#;
    let record = format!(
        "{{{rest},\r\n  \"p\": [{{\n \"surname\": \"R\\u00f6\", \"addresses\": [{{\"zip\": 89014103211118510721}}], \"other\": [\n  1.0\n ]}}]}} "
    );
    let mut line = Vec::new();
    auditor.check(record.as_bytes(), &mut Seen::default(), &mut line);
    let user = r#"{"familyName":"R\u00f6","addresses":[{"zip":"89014103211118510721"}],"other":[1.0],"locale":"en"}"#;
    assert_eq!(
        String::from_utf8(line).unwrap(),
        format!(r#"{{{rest},"p":[{user}]}}"#)
    );
}

fn edit(stored: Option<Value>, data: Value, is_patch: bool) -> Validation {
    let mut reader = Reader::default();
    reader.view.purpose = if stored.is_some() {
        Purpose::Profile
    } else {
        Purpose::SignUp
    };
    let submitted = Submitted {
        data: data.into(),
        stored: stored.map(Arc::new),
        is_patch,
        wants_readable: true,
        wants_changed: true,
    };
    compile(&staff()).validate(&submitted, &reader).unwrap()
}

fn faults(validation: &Validation) -> Vec<String> {
    let each = validation.violations.iter();
    each.map(|each| format!("{} {}", each.pointer, each.keyword))
        .collect()
}

#[test]
fn an_old_page_goes_on_working_and_only_its_own_edit_counts_as_changed() {
    let stored =
        || Some(json!({ "surname": "Roe", "phone": "1", "pay": 9, "office": { "floor": 2 } }));
    let saved = edit(
        stored(),
        json!({ "surname": "Doe", "phone": "1", "office": { "floor": 2 } }),
        false,
    );
    let expected =
        json!({ "familyName": "Doe", "phones": ["1"], "salary": 9, "floor": 2, "locale": "en" });
    assert_eq!((&*saved.user, faults(&saved)), (&expected, vec![]));
    assert_eq!(saved.changed, ["/familyName"]);

    let patched = edit(
        stored(),
        json!({ "phone": null, "office": null, "plan": "premium", "fax": "3" }),
        true,
    );
    let expected = json!({ "familyName": "Roe", "salary": 9, "locale": "en", "plan": "pro" });
    assert_eq!((&*patched.user, faults(&patched)), (&expected, vec![]));

    // Null clears a value in a patch, and is not the value that a step replaces.
    let stored = json!({ "surname": "Roe", "plan": "premium" });
    assert_eq!(
        edit(Some(stored), json!({ "plan": null }), true)
            .user
            .get("plan"),
        None
    );
}

#[test]
fn an_old_app_undoes_nothing_that_it_cannot_see_and_a_cleared_value_stays_cleared() {
    let with_name = |values: Value| with(json!({ "familyName": "Roe", "locale": "de" }), values);
    #[rustfmt::skip]
    let cases = [
        (json!({ "phones": ["1", "2"] }), json!({ "phone": "3" }), json!({ "phones": ["3", "2"] })),
        (json!({ "phones": ["1", "2"] }), json!({ "phone": "2" }), json!({ "phones": ["2"] })),
        (json!({ "phones": ["1", "2"] }), json!({ "phones": ["3"] }), json!({ "phones": ["3"] })),
        (json!({ "phones": ["1", "2"] }), json!({ "phone": null }), json!({ "phones": ["2"] })),
        (json!({ "phones": ["1", "2"] }), json!({ "phones": null }), json!({})),
        (json!({}), json!({ "city": null }), json!({})),
        (json!({ "city": "Bonn" }), json!({ "city": null }), json!({})),
        (json!({ "phone": "1", "phones": ["2"] }), json!({ "phones": null }), json!({})),
        (json!({ "phone": "1", "phones": ["2"] }), json!({ "phones": ["3"] }), json!({ "phone": "1", "phones": ["3"] })),
    ];
    for (stored, patch, expected) in cases {
        let saved = edit(Some(with_name(stored)), patch.clone(), true);
        assert_eq!(
            (&*saved.user, faults(&saved)),
            (&with_name(expected), vec![]),
            "{patch}"
        );
    }
}

#[test]
fn a_move_whose_target_is_freed_happens_before_its_group_moves() {
    let steps = json!([
        { "move": "/g/a", "to": "/b" },
        { "move": "/b", "to": "/c" },
        { "drop": "/c" },
        { "move": "/g", "to": "/h" },
    ]);
    let compiled = compile(&with_steps(
        object(json!({ "h": object(json!({ "x": text() })) })),
        steps,
    ));
    let user = json!({ "g": { "a": 1 }, "b": 2 });
    assert_eq!(upgraded(&compiled, &user), (json!({ "h": {} }), true));
}

#[test]
fn an_emptied_group_goes_although_the_object_around_it_moves() {
    let steps = json!([
        { "move": "/a/g/x", "to": "/a/x" },
        { "move": "/a/g/y", "to": "/a/y" },
        { "move": "/a", "to": "/b" },
    ]);
    let compiled = compile(&with_steps(
        object(json!({ "b": object(json!({ "x": text(), "y": text() })) })),
        steps,
    ));
    let stored = json!({ "a": { "g": { "x": "1", "y": "2" } } });
    assert_eq!(
        upgraded(&compiled, &stored),
        (json!({ "b": { "x": "1", "y": "2" } }), true)
    );
    let submitted = Submitted {
        data: json!({ "a": { "g": null } }).into(),
        stored: Some(stored.into()),
        is_patch: true,
        ..Submitted::default()
    };
    let cleared = compiled.validate(&submitted, &Reader::default()).unwrap();
    assert_eq!((&*cleared.user, faults(&cleared)), (&json!({}), vec![]));
}

#[test]
fn nothing_is_filled_for_a_person_who_can_be_asked() {
    assert_eq!(
        faults(&edit(None, json!({ "surname": "Roe" }), false)),
        ["/locale required"]
    );
    let mut reader = Reader::default();
    reader.view.purpose = Purpose::SignUp;
    let invited = compile(&staff()).form(None, Some(&json!({ "surname": "Roe" }).into()), &reader);
    assert_eq!(*invited.unwrap().user, json!({ "familyName": "Roe" }));
    let cleared = edit(
        Some(json!({ "surname": "Roe" })),
        json!({ "familyName": "Roe" }),
        false,
    );
    assert_eq!(faults(&cleared), ["/locale required"]);
}

#[test]
fn an_old_name_has_the_permissions_of_the_new_place_and_does_not_tell_a_secret_one() {
    let stored = json!({ "surname": "Roe", "pay": 9, "grade": 1 });
    let refused = edit(Some(stored), json!({ "pay": 10, "grade": 2 }), true);
    let mut found = faults(&refused);
    found.sort();
    assert_eq!(found, ["/level permission", "/pay additionalProperties"]);
}

#[test]
fn a_patch_of_part_of_a_group_does_not_replace_the_list_that_it_became() {
    let schema = object(json!({ "jobs": list(object(json!({ "a": text(), "b": text() }))) }));
    let compiled = compile(&with_steps(
        schema,
        json!([{ "convert": "/jobs", "to": "array" }]),
    ));
    let submitted = Submitted {
        data: json!({ "jobs": { "a": "new" } }).into(),
        stored: Some(json!({ "jobs": { "a": "old", "b": "kept" } }).into()),
        is_patch: true,
        ..Submitted::default()
    };
    assert_eq!(
        faults(&compiled.validate(&submitted, &Reader::default()).unwrap()),
        ["/jobs type"]
    );
}

#[test]
fn one_value_does_not_replace_several_inside_an_item() {
    let schema = object(json!({ "homes": list(object(json!({ "phones": list(text()) }))) }));
    let compiled = compile(&with_steps(
        schema,
        json!([{ "convert": "/homes/-/phones", "to": "array" }]),
    ));
    for (stored, is_refused) in [(json!(["1"]), false), (json!(["1", "2"]), true)] {
        let submitted = Submitted {
            data: json!({ "homes": [{ "phones": "3" }] }).into(),
            stored: Some(json!({ "homes": [{ "phones": stored }] }).into()),
            ..Submitted::default()
        };
        assert_eq!(
            compiled.validate(&submitted, &Reader::default()).is_err(),
            is_refused
        );
    }
}

#[test]
fn one_value_does_not_replace_a_list_that_the_view_cannot_read() {
    let schema = object(json!({ "pins": with(list(text()), json!({ "writeOnly": true })) }));
    let compiled = compile(&with_steps(
        schema,
        json!([{ "convert": "/pins", "to": "array" }]),
    ));
    for stored in [Some(json!({ "pins": ["1", "2"] })), Some(json!({})), None] {
        let submitted = Submitted {
            data: json!({ "pins": "3" }).into(),
            stored: stored.clone().map(Arc::new),
            ..Submitted::default()
        };
        assert_eq!(
            compiled.validate(&submitted, &Reader::default()).is_err(),
            stored.is_some()
        );
    }
}

#[test]
fn no_step_hides_that_a_record_is_malformed() {
    let auditor = Auditor::new(&staff().to_string(), "").unwrap();
    for rest in [
        r#""fax":tru"#,
        r#""phone":01"#,
        "\"x\":[1\n2]",
        "\"x\":[\"a\nb\"]",
        r#""office":nul"#,
        r#""plan":"premium"x"#,
        r#""a":1,"#,
    ] {
        let record = format!(r#"{{"surname":"Roe",{rest}}}"#);
        let (finding, _) = auditor.check(record.as_bytes(), &mut Seen::default(), &mut Vec::new());
        assert!(matches!(finding, Finding::NotJson), "{record}");
    }
}

#[test]
fn a_write_refuses_a_faulty_step_and_a_stored_document_with_one_has_no_steps() {
    let rename = json!({ "move": "/surname", "to": "/familyName" });
    let replace = |from: &str, to: &str| json!({ "replace": "/plan", "values": [{ "from": from, "to": to }] });
    let drops = |count: usize| {
        Value::from_iter((0..count).map(|index| json!({ "drop": format!("/a{index}") })))
    };
    let mut schema = staff();
    schema["properties"]["either"] = json!({ "type": ["string", "integer"] });
    schema["properties"]["extra"] = json!({ "additionalProperties": text() });
    schema["properties"]["terms"] = json!({ "const": true, "title": "I agree" });
    schema["properties"]["password"] = text();
    schema["required"] = json!(["locale", "terms", "password"]);
    #[rustfmt::skip]
    let cases = [
        (json!({ "since": 2 }), "must be a list"),
        (drops(201), "200 upgrade steps"),
        (json!([{ "rename": "/a", "to": "/nick" }]), r#"as in {"move""#),
        (json!([{ "move": "/a", "drop": "/b" }]), "exactly one"),
        (json!([{ "move": "/a", "into": "/nick" }]), r#"no key "into""#),
        (json!([{ "fill": "/locale" }]), r#"needs "with""#),
        (json!([{ "drop": "fax" }]), "JSON Pointer"),
        (json!([{ "drop": "/phones/-" }]), "cannot end in"),
        (json!([{ "drop": "/addresses/*/a" }]), r#"Write "-""#),
        (json!([{ "move": "/zip", "to": "/addresses/-/zip" }]), "into or out of a list"),
        (json!([{ "convert": "/nick", "to": "text" }]), "must be string"),
        (json!([{ "replace": "/plan", "values": { "premium": "pro" } }]), r#""values" must be a list"#),
        (json!([{ "move": "/surname", "to": "/familyNme" }]), r#"Did you mean "familyName""#),
        (json!([{ "convert": "/addresses/zip", "to": "string" }]), r#"Write "-""#),
        (json!([{ "move": "/nick", "to": "/familyName" }]), r#"still accepts "nick""#),
        (json!([{ "drop": "/extra/a" }]), "declare this one as false"),
        (json!([{ "convert": "/nick", "to": "integer" }]), "does not accept an integer"),
        (json!([{ "convert": "/either", "to": "integer" }]), "more than an integer"),
        (json!([replace("free", "pro")]), r#"still accepts "free""#),
        (json!([replace("premium", "gold")]), r#"does not accept "gold""#),
        (json!([replace("a", "b"), replace("b", "a")]), "does not accept"),
        (json!([{ "fill": "/nick", "with": "" }]), "accepts a user who lacks"),
        (json!([{ "fill": "/locale", "with": 5 }]), "does not accept 5"),
        (json!([{ "fill": "/locale", "with": "a" }, { "fill": "/locale", "with": "b" }]), "fills \"locale\" already"),
        (json!([{ "fill": "/a", "with": 1 }, { "drop": "/a" }]), "takes this value away"),
        (json!([{ "fill": "/terms", "with": true }]), "only the person can give"),
        (json!([{ "fill": "/password", "with": "a" }]), "is a password"),
        (json!([rename, rename]), "already taken"),
        (json!([{ "drop": "/old" }, { "move": "/old/city", "to": "/nick" }]), "already taken"),
        (json!([{ "convert": "/phones", "to": "array" }, { "move": "/phone", "to": "/phones" }]), "Put this step before it"),
    ];
    for (steps, expected) in cases {
        let source = with_steps(schema.clone(), steps.clone());
        let error = Document::new(source.clone())
            .err()
            .map(|error| error.to_string())
            .unwrap_or_default();
        assert!(
            error.contains(expected) && error.contains("at /x-upgrade"),
            "{steps}: {error}"
        );
        let stored = Document::restored(source, Default::default()).unwrap();
        assert!(Compiled::new(stored.text()).unwrap().upgrade.is_empty());
    }
    assert_eq!(
        compile(&with_steps(schema, drops(200))).upgrade.steps.len(),
        200
    );
    for misplaced in [
        json!({ "x-upgrades": [rename] }),
        object(json!({ "a": { "x-upgrade": [rename] } })),
    ] {
        let error = Document::new(misplaced).unwrap_err().to_string();
        assert!(error.contains("never run"), "{error}");
    }
}
