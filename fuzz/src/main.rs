//! One binary for every target, so that the service is linked once. `fuzz/run` chooses by
//! `FUZZ_TARGET`.
#![no_main]

use std::sync::LazyLock;

use schemagate::fuzzing;

static TARGET: LazyLock<fn(&[u8])> =
    LazyLock::new(|| match std::env::var("FUZZ_TARGET").as_deref() {
        Ok("query") => fuzzing::query,
        Ok("cursor") => fuzzing::cursor,
        Ok("import") => fuzzing::import,
        Ok("users") => fuzzing::users,
        Ok("pattern") => fuzzing::pattern,
        Ok("form") => fuzzing::form,
        Ok("upgrade") => fuzzing::upgrade,
        Ok("structs") => fuzzing::structs,
        _ => panic!(
            "set FUZZ_TARGET to query, cursor, import, users, pattern, form, upgrade or structs"
        ),
    });

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));
