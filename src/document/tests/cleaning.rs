//! What the input rules make of typed and pasted text.

use serde_json::{Value, json};

use super::{compile, form, validate};
use crate::{
    document::{Compiled, Reader, model::Purpose},
    language::Preferences,
};

fn text(more: Value) -> Value {
    let mut field = json!({ "type": "string" });
    (field.as_object_mut().unwrap()).extend(more.as_object().unwrap().clone());
    field
}

fn format(name: &str, rules: Value) -> Value {
    text(json!({ "format": name, "x-form": rules }))
}

/// The text that is saved, or `!` and each violation's keyword and reason.
fn outcome(compiled: &Compiled, user: &Value, pointer: &str) -> String {
    let validation = validate(compiled, user, None, &Reader::default());
    let faults = validation.violations.iter().map(|fault| {
        let reason = fault.params["reason"].as_str().unwrap_or_default();
        format!("!{} {reason}", fault.keyword).trim_end().to_owned()
    });
    match validation.violations.is_empty() {
        true => validation
            .user
            .pointer(pointer)
            .unwrap()
            .as_str()
            .unwrap()
            .into(),
        false => faults.collect(),
    }
}

/// The field must behave the same on its own, behind a reference, in a list, in a union and under a condition.
#[track_caller]
fn expect(field: Value, cases: &[(&str, &str)]) {
    let object = |field: &Value| json!({ "type": "object", "properties": { "v": field }, "required": ["v"] });
    let places = [
        object(&field),
        json!({ "$defs": { "f": field }, "allOf": [object(&json!({ "$ref": "#/$defs/f" }))] }),
        object(&json!({ "anyOf": [field, { "type": "null" }] })),
        json!({ "if": { "maxProperties": 5 }, "then": object(&field) }),
    ];
    let list =
        compile(&json!({ "properties": { "all": { "type": "array", "items": object(&field) } } }));
    for (typed, wanted) in cases {
        let user = json!({ "v": typed });
        for schema in &places {
            assert_eq!(
                outcome(&compile(schema), &user, "/v"),
                *wanted,
                "{typed:?} in {schema}"
            );
        }
        assert_eq!(
            outcome(&list, &json!({ "all": [user] }), "/all/0/v"),
            *wanted,
            "{typed:?} in a list"
        );
    }
}

#[test]
fn text_loses_what_is_invisible_at_its_ends() {
    let kept = ["👩‍👩‍👧", "❤️", "🏴󠁧󠁢󠁳󠁣󠁴󠁿", "می‌خواهم", "അവന്‍", "a\tb\r\nc"];
    expect(text(json!({})), &kept.map(|text| (text, text)));
    expect(
        text(json!({})),
        &[
            ("  ", "!required"),
            ("\u{200B}\u{200B}", "!required"),
            ("\u{3164}\u{2800}\u{FEFF}", "!required"),
            ("\u{202D} Zoe\u{308}\u{A0}\u{202C}", "Zoë"),
            ("Al\0ex", "!characters"),
            ("Al\u{85}ex\u{1B}", "!characters"),
        ],
    );
    expect(
        text(json!({ "x-form": { "trim": false } })),
        &[(" a ", " a "), ("", ""), ("\0", "!characters")],
    );
    expect(
        text(json!({ "x-form": { "lowercase": true } })),
        &[(" ÄLEX ", "älex")],
    );
    expect(
        text(json!({ "x-form": { "widget": "password" } })),
        &[(" A ", " A "), ("a\0", "!characters")],
    );
    expect(
        json!({ "anyOf": [format("email", json!({})), { "const": "" }] }),
        &[("", ""), (" ", "")],
    );
}

#[test]
fn a_text_that_is_named_like_a_secret_keeps_its_spaces_but_may_not_be_blank() {
    for name in ["pwd", "new_pass_phrase", "passwordConfirm"] {
        let compiled =
            compile(&json!({ "properties": { name: text(json!({})) }, "required": [name] }));
        let of = |typed| outcome(&compiled, &json!({ name: typed }), &format!("/{name}"));
        assert_eq!([" a ", ""].map(of), [" a ", "!required"], "{name}");
    }
}

#[test]
fn a_key_may_have_no_control_character() {
    let compiled = compile(&json!({ "additionalProperties": { "type": "string" } }));
    assert_eq!(
        outcome(&compiled, &json!({ "a\0": "b" }), ""),
        "!characters"
    );
}

#[test]
fn digits_become_ascii_only_for_a_pattern_that_needs_it() {
    expect(
        text(json!({ "pattern": r"^\d{3}-\d{4}$" })),
        &[
            ("１２３－４５６７", "123-4567"),
            ("١٢٣-۴۵۶۷", "123-4567"),
            ("१२३-४५६७", "123-4567"),
            ("１２３", "!pattern"),
        ],
    );
    expect(text(json!({ "pattern": "^.+$" })), &[("１２３", "１２３")]);
}

#[test]
fn an_email_address_needs_a_whole_and_accepted_domain() {
    expect(
        format("email", json!({})),
        &[
            ("Alex@Example.COM ", "Alex@example.com"),
            ("kid@gmail", "!format domain"),
            ("kid", "!format"),
            ("a@xn--mller-kva.example", "a@xn--mller-kva.example"),
        ],
    );
    let domains =
        json!({ "allow": ["Example.com", "müller.example"], "deny": ["old.example.com"] });
    expect(
        format("idn-email", json!({ "domains": domains })),
        &[
            ("a@example.com\u{200B}", "a@example.com"),
            ("a@mail.EXAMPLE.com", "a@mail.example.com"),
            ("a@XN--mller-kva.example", "a@müller.example"),
            ("ad\u{200D}min@example.com", "!characters"),
            ("می\u{200C}خ@example.com", "می\u{200C}خ@example.com"),
            ("a@Müller.example", "a@müller.example"),
            ("a@ｅx\u{200B}ample。com", "a@example.com"),
            ("a\u{202E}b@example.com", "!characters"),
            ("a@notexample.com", "!domains"),
            ("a@example.com.example.net", "!domains"),
            ("a@x.OLD.example.com", "!domains"),
        ],
    );
}

#[test]
fn a_phone_number_is_saved_as_e164_if_its_country_is_known() {
    expect(
        format("tel", json!({})),
        &[
            ("\u{202D}+1 (202) 555-0143\u{202C}", "+12025550143"),
            ("＋８１ ３ー１２３４ー５６７８", "+81312345678"),
            ("+44 (0)20 7946 0958 x12", "+442079460958 ext. 12"),
            ("044 668 18 00", "044 668 18 00"),
            ("044\u{200B} 668\u{200E} 18 00", "044 668 18 00"),
            ("call me", "!format notANumber"),
            ("+41 44 668", "!format tooShort"),
            ("+999 123 456 789", "!format countryCode"),
            ("+1 000 555 0143", "!format notInUse"),
        ],
    );
    expect(
        format("tel", json!({ "region": "CH" })),
        &[
            ("044 668 18 00", "+41446681800"),
            ("001 202 555 0143", "+12025550143"),
        ],
    );
    let with_pattern = |pattern| text(json!({ "format": "tel", "pattern": pattern }));
    expect(
        with_pattern(r"^\+[0-9 ]{7,20}$"),
        &[("+1 202-555-0143", "+12025550143")],
    );
    expect(
        with_pattern(r"^\+\d+ [\d ]+$"),
        &[("+1 202 555 0143", "+1 202 555 0143")],
    );

    let compiled = compile(&json!({ "properties": {
        "phone": format("tel", json!({ "region": { "field": "country" } })),
        "country": text(json!({ "x-form": { "widget": "country" } })),
    } }));
    let user = json!({ "phone": "020 7946 0958", "country": " gb" });
    assert_eq!(outcome(&compiled, &user, "/phone"), "+442079460958");
}

#[test]
fn a_web_address_needs_a_listed_scheme_and_a_host() {
    let refused = [
        "javascript:void(0)",
        "htps://example.com",
        "https:example.com",
        "https://",
        "https://.",
        "https://https://example.com",
        "https://http//example.com",
        "example.com",
    ];
    for name in ["uri", "iri", "url"] {
        expect(
            format(name, json!({})),
            &refused.map(|text| (text, "!format")),
        );
        expect(
            format(name, json!({})),
            &[(
                "Https://Al@Example.COM:81/A?B",
                "https://Al@example.com:81/A?B",
            )],
        );
    }
    expect(
        format("uri", json!({})),
        &[
            (
                "https://example.com/in/zoë",
                "https://example.com/in/zo%C3%AB",
            ),
            ("http://[::1]/?f[x]=A|B", "http://[::1]/?f%5Bx%5D=A%7CB"),
            (
                "https://müller.example?é",
                "https://xn--mller-kva.example?%C3%A9",
            ),
        ],
    );
    expect(
        format("iri", json!({})),
        &[
            (
                "https://MÜLLER.example/zoë[1]",
                "https://müller.example/zoë%5B1%5D",
            ),
            ("https://ΟΔΟΣ-a.example:81", "https://οδοσ-a.example:81"),
        ],
    );
    expect(
        format("uri", json!({ "schemes": ["mailto"] })),
        &[
            ("mailto:a@example.com", "mailto:a@example.com"),
            ("mailto:", "!format"),
            ("https://example.com", "!format"),
        ],
    );
}

#[test]
fn a_country_is_one_of_its_options() {
    let hints = json!({ "widget": "country" });
    expect(
        text(json!({ "x-form": hints })),
        &[("Narnia", "!country"), ("ch", "CH")],
    );
    expect(
        text(json!({ "x-form": hints, "enum": ["XK", "CH"] })),
        &[("XK", "XK")],
    );
}

#[test]
fn a_date_of_birth_is_possible() {
    let cases = [("0015-04-21", "!maxAge"), ("1990-04-21", "1990-04-21")];
    expect(format("date", json!({ "minAge": 16 })), &cases);
    expect(format("date", json!({ "autocomplete": "bday" })), &cases);
    expect(
        format("date", json!({ "autocomplete": "bday" })),
        &[("2999-01-01", "!latest")],
    );
    expect(format("date", json!({})), &[("0015-04-21", "0015-04-21")]);
    let adult = |name| format(name, json!({ "minAge": 18 }));
    expect(
        json!({ "anyOf": [adult("date"), adult("date-time")] }),
        &[
            ("2999-01-01", "!minAge"),
            ("2999-01-01T00:00:00Z", "!minAge"),
            ("1990-01-01", "1990-01-01"),
        ],
    );
}

#[test]
fn nothing_fills_in_a_consent() {
    let terms = json!({ "title": "I accept", "const": "2026-01", "default": "2026-01" });
    let compiled = compile(&json!({
        "properties": {
            "terms": terms,
            "locked": { "allOf": [terms], "readOnly": true },
            "rows": { "items": { "properties": { "terms": terms }, "default": { "terms": "2026-01" } } },
            "legal": { "type": "object", "properties": { "terms": terms }, "default": { "terms": "2026-01" } },
        },
        "required": ["terms", "locked"],
    }));
    for stored in [None, Some(json!({})), Some(json!({ "terms": "2025-01" }))] {
        let form = form(&compiled, None, stored.as_ref(), &Reader::default());
        assert!(!form.user.to_string().contains("2026-01"), "{}", form.user);
        assert_eq!(form.violations.len(), 1);
        let mut defaults = form.layout.fields.iter().flat_map(|field| &field.default);
        assert!(defaults.all(|default| *default == json!({})));
    }
}

fn faults_of_edit(schema: &Value, stored: &Value, data: &Value) -> String {
    let mut reader = Reader::default();
    reader.view.purpose = Purpose::Profile;
    let found = validate(&compile(schema), data, Some(stored), &reader).violations;
    String::from_iter(
        found
            .iter()
            .map(|each| format!("{} {}", each.pointer, each.keyword)),
    )
}

#[test]
fn a_locked_value_must_pass_the_rules_of_the_only_branch_that_is_left() {
    let email = |rules| json!({ "allOf": [format("email", rules)], "readOnly": true });
    let schema = json!({ "anyOf": [
        { "properties": { "v": email(json!({ "domains": { "allow": ["example.com"] } })) } },
        { "properties": { "v": email(json!({})), "sponsor": text(json!({})) }, "required": ["sponsor"] },
    ] });
    let stored = json!({ "v": "a@example.org", "sponsor": "Al" });
    let faults =
        [json!({}), json!({ "sponsor": "Bo" })].map(|data| faults_of_edit(&schema, &stored, &data));
    assert_eq!(faults, [" conflict", ""]);
}

#[test]
fn a_rule_in_one_branch_does_not_hold_for_a_user_who_passes_another() {
    let (date, adult) = (
        format("date", json!({})),
        format("date", json!({ "minAge": 100 })),
    );
    let with = |properties| {
        json!({
            "properties": properties,
            "anyOf": [{ "properties": { "v": adult } }, { "required": ["guardian"] }],
        })
    };
    let schema = with(json!({ "v": date, "guardian": text(json!({})) }));
    let alone = json!({ "v": "2020-01-01" });
    let guarded = json!({ "v": "2020-01-01", "guardian": "Al" });
    assert_eq!(outcome(&compile(&schema), &guarded, "/v"), "2020-01-01");
    assert_eq!(outcome(&compile(&schema), &alone, "/v"), "!minAge");
    assert_eq!(faults_of_edit(&schema, &guarded, &alone), "/v minAge");
    // Here nothing else declares the date.
    let schema = with(json!({ "guardian": text(json!({})) }));
    assert_eq!(outcome(&compile(&schema), &guarded, "/v"), "!minAge");
}

#[test]
fn another_country_says_nothing_about_a_stored_phone_number() {
    let phone = format("tel", json!({ "region": { "field": "country" } }));
    let schema = json!({
        "properties": { "country": text(json!({})), "v": text(json!({ "writeOnly": true })) },
        "if": { "required": ["country"] },
        "then": { "properties": { "v": phone } },
    });
    let stored = json!({ "country": "CH", "v": "044 668 18 00" });
    assert_eq!(
        faults_of_edit(&schema, &stored, &json!({ "country": "US" })),
        ""
    );
}

#[test]
fn the_authors_message_for_another_branchs_rule_is_not_used() {
    let allow = |domain| json!({ "domains": { "allow": [domain] } });
    let age = |years| json!({ "minAge": years });
    for (name, rules, value) in [
        (
            "email",
            [allow("A.example"), allow("b.example")],
            "x@c.example",
        ),
        ("date", [age(100), age(120)], "2020-01-01"),
    ] {
        let branch = |index: usize| json!({ "properties": { "v": { "x-form": rules[index], "errorMessage": format!("of {index}") } } });
        let compiled = compile(&json!({
            "properties": { "kind": text(json!({})), "v": format(name, json!({})) },
            "if": { "required": ["kind"] }, "then": branch(0), "else": branch(1),
        }));
        let messages = [json!({ "kind": "a", "v": value }), json!({ "v": value })].map(|user| {
            validate(&compiled, &user, None, &Reader::default()).violations[0]
                .message
                .clone()
        });
        assert_eq!(messages, ["of 0", "of 1"], "{name}");
    }
}

#[test]
fn the_old_fault_of_one_item_excuses_no_other() {
    let branch = |kind| {
        json!({ "required": ["kind"], "properties": {
        "id": { "readOnly": true },
        "kind": { "const": kind },
        "v": format("email", json!({ "domains": { "allow": [kind] } })),
    } })
    };
    let item = json!({ "oneOf": [branch("a.example"), branch("b.example")] });
    let schema = json!({ "properties": { "all": { "type": "array", "items": item } } });
    let user = |items: [(u8, &str); 2]| json!({ "all": items.map(|(id, kind)| json!({ "id": id, "kind": kind, "v": "x@a.example" })) });
    let stored = user([(1, "a.example"), (2, "b.example")]);
    let edits = [
        [(1, "b.example"), (2, "b.example")],
        [(2, "b.example"), (1, "a.example")],
    ];
    let faults = edits.map(|items| faults_of_edit(&schema, &stored, &user(items)));
    assert_eq!(faults, ["/all/0/v domains", ""]);
}

#[test]
fn a_stored_value_must_pass_a_rule_that_the_edit_makes_to_hold() {
    let allow = |domain| json!({ "domains": { "allow": [domain] } });
    let both = |one, other| json!({ "domains": { "allow": [one, other] } });
    let deny = json!({ "domains": { "deny": ["example.org"] } });
    let [young, adult] = [100, 120].map(|years| json!({ "minAge": years }));
    let (staff, other) = (allow("example.com"), "a@example.org");
    // The format, the rules for everyone and for staff, the stored value, and the fault of becoming staff.
    let cases = [
        ("email", json!({}), &staff, other, "/v domains"),
        ("email", json!({}), &staff, "a@localhost", "/v domains"),
        ("email", allow("example.net"), &staff, other, "/v domains"),
        ("email", deny.clone(), &staff, other, "/v domains"),
        (
            "email",
            both("a.example", "b.example"),
            &both("b.example", "a.example"),
            other,
            "",
        ),
        ("email", deny, &allow("example.org"), other, ""),
        ("date", young, &adult, "2020-01-01", "/v minAge"),
        (
            "email",
            json!({ "setOnce": true }),
            &staff,
            other,
            "/kind conflict",
        ),
        (
            "email",
            json!({ "only": "signUp" }),
            &staff,
            other,
            "/kind conflict",
        ),
    ];
    for (name, for_all, for_staff, value, wanted) in cases {
        let is_sent = for_all.get("only").is_none();
        let schema = json!({
            "properties": { "kind": text(json!({})), "name": text(json!({})), "v": format(name, for_all) },
            "if": { "properties": { "kind": { "const": "staff" } } },
            "then": { "properties": { "v": format(name, for_staff.clone()) } },
        });
        let faults = |kind| {
            let mut data = json!({ "kind": "staff", "name": "Al" });
            if is_sent {
                data["v"] = value.into();
            }
            faults_of_edit(&schema, &json!({ "kind": kind, "v": value }), &data)
        };
        assert_eq!(
            [faults("guest"), faults("staff")],
            [wanted, ""],
            "{value} in {schema}"
        );
    }
}

#[test]
fn a_violation_points_at_the_item_as_it_was_sent() {
    let compiled = compile(
        &json!({ "properties": { "v": { "items": { "items": format("email", json!({})) } } } }),
    );
    let data = json!({ "v": ["", ["", "a@example.com", " ", "bad", ""]] });
    let violations = validate(&compiled, &data, None, &Reader::default()).violations;
    assert_eq!(
        Vec::from_iter(violations.iter().map(|each| &each.pointer)),
        ["/v/1/3"]
    );
}

fn fields_of_each_kind() -> String {
    let schema = json!({ "properties": {
        "price": { "anyOf": [{ "type": "number", "maximum": 10 }, { "type": "string" }] },
        "country": text(json!({ "pattern": "^[A-Z]{2}$" })),
        "newPassword": text(json!({})),
        "start": text(json!({ "format": "time" })),
        "terms": { "title": "I accept", "enum": ["2026-01"] },
        "version": { "const": 2 },
        "house": { "type": ["integer", "string"] },
        "age": { "type": ["integer", "string"], "minimum": 0 },
    } });
    super::fields(&schema)
}

fn one_of_each() -> Value {
    json!({ "properties": {
        "text": text(json!({})),
        "lower": text(json!({ "x-form": { "lowercase": true } })),
        "code": text(json!({ "pattern": "^[0-9 -]+$" })),
        "email": format("idn-email", json!({ "domains": { "allow": ["example.com"] } })),
        "phone": format("tel", json!({})),
        "local": format("tel", json!({ "region": "CH" })),
        "site": format("uri", json!({})),
        "link": format("iri", json!({})),
        "country": text(json!({ "x-form": { "widget": "country" } })),
        "birthday": format("date", json!({})),
    } })
}

fn messages_of_each_kind() -> String {
    let compiled = compile(&one_of_each());
    let user = json!({
        "text": "a\0", "email": "a@example.org", "phone": "+41 44-668", "local": "call me",
        "site": "example.com", "country": "Narnia", "birthday": "0015-04-21",
    });
    let lines = ["en", "de", "ja"].into_iter().flat_map(|language| {
        let reader = Reader {
            languages: Preferences::parse(language),
            ..Reader::default()
        };
        validate(&compiled, &user, None, &reader).violations
    });
    super::section(
        "violations",
        lines.map(|each| super::describe_violation(&each)),
    )
}

#[test]
fn cleaning_twice_changes_nothing_more_and_a_stored_value_is_left_alone() {
    let pieces = [
        " ",
        "\u{A0}",
        "\n",
        "\u{200B}",
        "\u{200C}",
        "\u{200D}",
        "\u{202D}",
        "\u{FE0F}",
        "\u{E0067}",
        "\u{301}",
        "\u{308}",
        "\u{34F}",
        "\0",
        "A",
        "e",
        "İ",
        "ẞ",
        "Σ",
        "ǅ",
        "J\u{30C}",
        "Я",
        "ی",
        "ه",
        "क्",
        "ന്",
        "\u{1112}\u{1161}",
        "\u{11AB}",
        "\u{3164}",
        "漢",
        "ｶﾞ",
        "👩",
        "🏴",
        "❤",
        "1",
        "٢",
        "３",
        "४",
        "-",
        "－",
        "/",
        "%",
        "x",
        "ch",
    ];
    let frames = [
        ("", ""),
        ("a", "@Example.COM"),
        ("a@", ".example.com"),
        ("+41 44 668 18 0", ""),
        ("044 668 18 00", ""),
        ("https://example.com/", ""),
        ("https://", ".example"),
        ("1990-04-21", ""),
    ];
    let schema = one_of_each();
    let (compiled, reader) = (compile(&schema), Reader::default());
    let mut random = fastrand::Rng::with_seed(34);
    let mut changed = std::collections::BTreeSet::new();
    for _ in 0..3000 {
        let (start, end) = random.choice(frames).unwrap();
        let middle: String = (0..random.usize(..5))
            .map(|_| random.choice(pieces).unwrap())
            .collect();
        let names = schema["properties"].as_object().unwrap().keys();
        let typed = Value::from_iter(names.map(|name| (name, format!("{start}{middle}{end}"))));
        let once = form(&compiled, Some(&typed), None, &reader);
        let twice = form(&compiled, Some(&once.data), None, &reader);
        assert_eq!(
            (&once.data, &once.violations),
            (&twice.data, &twice.violations),
            "{typed}"
        );
        let cleaned = once
            .data
            .as_object()
            .unwrap()
            .iter()
            .filter(|(name, text)| typed[name] != **text);
        changed.extend(cleaned.map(|(name, _)| name.clone()));

        let unchanged = form(&compiled, Some(&typed), Some(&typed), &reader);
        assert_eq!(*unchanged.user, typed);
        let of_standard = compiled
            .validate_stored(&typed.clone().into(), &reader)
            .unwrap()
            .violations;
        assert_eq!(unchanged.violations.len(), of_standard.len(), "{typed}");
    }
    assert_eq!(changed.len(), 10, "{changed:?}");
}

#[test]
fn a_malformed_or_misplaced_rule_is_refused() {
    let fields = [
        format("email", json!({ "domains": ["example.com"] })),
        format("email", json!({ "domains": { "allow": [] } })),
        format("email", json!({ "domains": { "allow": ["@example.com"] } })),
        format("email", json!({ "domains": { "deny": ["*.example.com"] } })),
        format("email", json!({ "domain": { "allow": ["example.com"] } })),
        format("tel", json!({ "domains": { "allow": ["example.com"] } })),
        text(json!({ "format": "email", "domains": { "allow": ["example.com"] } })),
        format("tel", json!({ "region": "Switzerland" })),
        format("tel", json!({ "region": { "field": "country" } })),
        format("uri", json!({ "schemes": ["https://"] })),
        format("uri", json!({ "schemes": "https" })),
        text(json!({ "x-form": { "lowercase": "yes" } })),
        json!({ "type": "array", "x-form": { "lowercase": true } }),
        json!({ "if": { "x-form": { "maxAge": 17 } }, "then": { "minLength": 1 } }),
        json!({ "contains": format("date", json!({ "minAge": 18 })) }),
        json!({ "propertyNames": format("email", json!({ "domains": { "deny": ["example.com"] } })) }),
    ];
    for field in fields {
        let warnings = super::warnings(&json!({ "properties": { "v": field } }));
        assert!(warnings.contains("(stops a write)"), "{field}: {warnings}");
    }
}

crate::snapshots::scenarios! {
    each_kind_of_field_gets_a_fitting_input: fields_of_each_kind(),
    each_message_says_what_is_wrong: messages_of_each_kind(),
}
