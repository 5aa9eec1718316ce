//! Progress bars. They are drawn only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

fn bar(length: u64, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(length)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

/// Call the result with two counts: how much more there is to do, and how much more is done.
pub fn growing_bar(step: &'static str) -> impl Fn(usize, usize) + Sync {
    let bar = bar(0, "{msg} {wide_bar} {percent}%").with_message(step);
    move |added, done| {
        bar.inc_length(added as u64);
        bar.inc(done as u64);
    }
}

/// A total of 0 is one that is not known, as for a pipe.
pub fn bytes_bar(verb: &'static str, total: u64) -> ProgressBar {
    let template = if total == 0 {
        "{msg} {bytes}"
    } else {
        "{msg} {wide_bar} {percent}%"
    };
    bar(total, template).with_message(verb)
}
