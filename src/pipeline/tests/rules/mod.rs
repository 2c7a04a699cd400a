//! The counting rules as tables: a situation, a script of events, and every counter that results.

mod days;
mod desk;
mod isolation;
mod lifecycle;
mod limits;
mod losses;
mod repeats;
mod repricing;

use desk::Desk;

use crate::meters::summary::Summary;

/// Runs each row's script, in the language of [`desk`], and compares the [`Summary`].
#[track_caller]
fn check(rows: &[(&str, &str, &str)]) {
    let mut wrong = String::new();
    for (situation, script, expected) in rows {
        let mut desk = Desk::new();
        desk.run(script);
        let (found, expected) = (desk.finish(), Summary::of(expected));
        if found != expected {
            wrong += &format!("\n{situation}\n  expected {expected:?}\n  found    {found:?}");
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}
