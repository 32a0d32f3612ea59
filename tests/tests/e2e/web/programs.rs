//! The programs around the server: the Python package, the release archive, and the page's tests in Chromium.

use std::process::Command;

use packsketch_e2e::{binary, repository, trial_shell};

/// The standard output of a command that must succeed.
#[track_caller]
fn run(command: &mut Command) -> String {
    let output = command.env("PYTHONDONTWRITEBYTECODE", "1").output().unwrap();
    let [printed, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{command:?}\n{printed}\n{errors}");
    printed
}

#[test]
fn the_python_package_passes_its_tests() {
    let folder = tempfile::tempdir().unwrap();
    let script = r#"python3 -m pytest -q -p no:cacheprovider "$TESTS" && python3 -m mypy.stubtest packsketch._native"#;
    run(trial_shell(folder.path(), script)
        .env("TESTS", repository().join("client/python/tests"))
        .env("PACKSKETCH_BIN", binary("packsketchd").parent().unwrap()));
}

#[test]
fn the_release_archive_works_outside_the_checkout() {
    let script = repository().join("deploy/check-install.sh");
    let printed = run(Command::new(script).arg("archive").arg(binary("packsketchd").parent().unwrap()));
    assert!(printed.contains("the server and the command work"));
}

#[test]
fn the_page_works_in_chromium() {
    run(Command::new("python3")
        .args(["-m", "unittest", "--failfast", "test_page", "test_questions"])
        .current_dir(repository().join("tests/page"))
        .env("PACKSKETCH_BIN", binary("packsketchd").parent().unwrap()));
}
