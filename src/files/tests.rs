//! Reading the syntaxes that people write, and showing where a fault is.

use std::path::Path;

use super::*;
use crate::domain::Error;

/// Reads the first file, with the others beside it. Gives its document and its warnings, or the
/// error.
fn read(argument: &str, files: &[(&str, &str)]) -> String {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }
    let mut loaded = Loaded::default();
    let outcome =
        Input::read(&folder.path().join(argument)).and_then(|input| loaded.add(&input, &|_, _| ()));
    let text = match outcome {
        Ok(()) => {
            let records = loaded.batches.values().flat_map(|batch| &batch.records);
            let documents =
                records.map(|record| format!("{}: {}\n", record.type_name, record.document.text()));
            let warnings = loaded
                .warnings
                .iter()
                .map(|warning| format!("warning: {}\n{}\n", warning.message, warning.excerpt));
            documents.chain(warnings).collect()
        }
        Err(Error::InvalidFile { message, excerpt }) => format!("error: {message}\n{excerpt}"),
        Err(other) => format!("error: {other}"),
    };
    text.replace(&Path::new(folder.path()).join("").display().to_string(), "")
}

fn one(name: &str, content: &str) -> String {
    read(name, &[(name, content)])
}

const OPENAPI: &str = "
openapi: 3.0.3
components:
  schemas:
    Unused: {type: string}
    User:
      type: object
      properties:
        home: {$ref: '#/components/schemas/Address'}
        manager: {$ref: '#/components/schemas/User'}
    Address:
      properties:
        zip: {type: string, nullable: true, maxlength: 5}
";

crate::snapshots::scenarios! {
    comments_and_trailing_commas: one("user.json", "// About\r{ \"title\": \"a // b\", /* é */\r\n \"required\": [\"z\", \"a\",],\n}"),
    a_missing_comma: one("user.json", "{\n  // fine\n  \"title\": \"a\"\n  \"type\": \"object\"\n}"),
    a_merge_conflict: one("user.yaml", "title: a\n<<<<<<< HEAD\n"),
    a_comma_alone: one("user.json", r#"{"required": [,]}"#),
    a_repeated_key: one("user.json", "[{},\n{\"title\": \"a\",\n \"title\": \"b\"}]"),
    a_fault_on_a_later_line: one("user.json", "{\n  \"properties\": {\n    \"age\": {\n      \"type\": \"int\"\n    }\n  }\n}"),
    a_fault_inside_a_record: one("all.jsonl", "{\"type\":\"a\",\"schema\":{}}\n{\"type\":\"b\",\"schema\":{\"minLength\":-1}}"),
    yaml_scalars: one("user.yaml", "title: 2024-01-31\nenum: [NO, on, 'true', true, ~, 0x1F, 1e3, 1_000, 1.5, !!str 5]\n200: |\n  text\n"),
    yaml_aliases_and_merges: one("user.yml", "properties:\n  z: &name {type: string, maxLength: 9}\n  a: *name\n  m:\n    <<: *name\n    maxLength: 3\n"),
    yaml_documents: one("all.yaml", "type: a\nschema: {}\n---\ntype: b\nschema:\n  requried: [a]\n---\n"),
    yaml_with_a_repeated_key: one("user.yaml", "title: a\ntitle: b\n"),
    yaml_with_bad_indentation: one("user.yaml", "properties:\n  a:\n    type: string\n   b: 1\n"),
    yaml_aliases_that_multiply: one("user.yaml", &(0..40).fold("a0: &a0 [x]\n".to_owned(), |text, n| format!("{text}a{0}: &a{0} [*a{n}, *a{n}]\n", n + 1))),
    references_between_files: read("user.schema.json", &[
        ("user.schema.json", r#"{"$id":"https://example.com/user","properties":{"home":{"$ref":"parts/address.yaml"},"const":{"$ref":"./parts/common%20things.json#name"}},"default":{"$ref":"data.json"}}"#),
        ("parts/address.yaml", "$id: address\nproperties:\n  city: {$ref: '#/$defs/city'}\n  owner: {$ref: ../user.schema.json}\n  next: {$ref: '#'}\n$defs:\n  city: {type: string}\n"),
        ("parts/common things.json", r#"{"$defs":{"city":{"$anchor":"name","minLength":1}}}"#),
    ]),
    a_part_keeps_its_annotations_whatever_their_keys_are: read("user.json", &[
        ("user.json", r#"{"properties":{"city":{"$ref":"city.json"}}}"#),
        ("city.json", r#"{"id":"city","x-i18n":{"title":{"id":"Kota"}},"errorMessage":{"required":{"id":"a"}},"x-mine":{"id":"b","definitions":1},"properties":{"id":{"$id":"c"}}}"#),
    ]),
    references_by_id: read("user.json", &[
        ("user.json", r#"{"$id":"https://example.com/s/user","properties":{"a":{"$ref":"address"},"b":{"$ref":"urn:example:name#/$defs/short"},"c":{"$ref":"/s/staff"}}}"#),
        ("parts/one.yaml", "$id: https://example.com/s/address\nproperties:\n  owner: {$ref: user}\n  name: {$ref: 'urn:example:name#/$defs/short'}\n"),
        ("two.json", r#"{"$id":"urn:example:name","$defs":{"short":{"maxLength":9}}}"#),
        ("three.json", r##"{"type":"staff","schema":{"$id":"https://example.com/s/staff","items":{"$ref":"#/$defs/a"},"$defs":{"a":{"minimum":1}}}}"##),
    ]),
    an_id_that_two_files_have: read("user.json", &[
        ("user.json", r#"{"$ref":"urn:a:b"}"#),
        ("one.json", r#"{"$id":"urn:a:b"}"#),
        ("two.json", r#"{"$id":"urn:a:b"}"#),
    ]),
    a_part_that_refers_back_to_a_record: read("user.json", &[
        ("user.json", r#"{"type":"a","schema":{"properties":{"home":{"$ref":"home.json"}}}}"#),
        ("home.json", r#"{"properties":{"owner":{"$ref":"user.json"}}}"#),
    ]),
    keys_that_a_record_ignores: one("user.yaml", "type: a\nstatus: inactive\nowner: hr\nx-owner: hr\nschema:\n  possibleAuthenticators: []\n"),
    yaml_null_as_a_type: one("user.yaml", "type: [object, null]\nproperties: {}\n"),
    yaml_numbers_as_options: one("user.yaml", "properties:\n  zip: {type: string, enum: [01234, A1]}\n"),
    a_missing_file: one("user.json", "{\"properties\": {\n  \"a\": {\"$ref\": \"gone.json\"}}}"),
    a_web_address_is_not_fetched: one("user.json", r#"{"$ref": "https://example.com/user.json"}"#),
    one_schema_of_an_openapi_file: read("api.yaml#/components/schemas/User", &[("api.yaml", OPENAPI)]),
    a_whole_openapi_file: one("api.yaml", OPENAPI),
    a_keycloak_profile: one("user.json", r#"{"attributes":[{"name":"city"}]}"#),
    a_scim_schema: one("user.json", r#"{"id":"urn:example:User","name":"User","attributes":[{"name":"userName"}]}"#),
}
