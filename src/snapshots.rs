//! Snapshot tests. After a change that is meant, run `INSTA_UPDATE=always cargo test --lib` and
//! read the difference.

/// Makes a test of each `name: text`, which compares the text with the file of that name in
/// `snapshots/`.
macro_rules! scenarios {
    ($($name:ident: $text:expr,)*) => {$(
        #[test]
        fn $name() {
            let topic = module_path!().rsplit("::").next().unwrap().trim_end_matches("tests");
            let mut settings = insta::Settings::clone_current();
            settings.set_snapshot_path(format!("snapshots/{topic}"));
            settings.set_prepend_module_to_snapshot(false);
            settings.set_omit_expression(true);
            settings.bind(|| insta::assert_snapshot!(stringify!($name), $text));
        }
    )*};
}

pub(crate) use scenarios;
