//! Running other programs.

use std::process::Command;

/// What a program prints. If it fails, so does the test.
#[track_caller]
pub fn output_of(command: &mut Command) -> String {
    let output = command.output().expect("the program is installed");
    let [printed, errors] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(
        output.status.success(),
        "{command:?} failed:\n{printed}{errors}"
    );
    printed.into_owned()
}
