//! The programs around the server: the Python example, the release archive, and the page's tests in Chromium.

use std::{fs, process::Command};

use packsketch_e2e::{Server, binary, repository};

/// The standard output of a command that must succeed.
#[track_caller]
fn run(command: &mut Command) -> String {
    let output = command.env("PYTHONDONTWRITEBYTECODE", "1").output().unwrap();
    let [printed, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{command:?}\n{printed}\n{errors}");
    printed
}

#[test]
fn the_python_example_works_as_the_manual_says() {
    let server = Server::start();
    let manual = fs::read_to_string(repository().join("docs/python.md")).unwrap();
    let steps: Vec<_> = manual.lines().filter(|line| line.starts_with("python3 ")).collect();
    fs::create_dir(server.folder().join("examples")).unwrap();
    run(Command::new("cp").arg("-r").arg(repository().join("examples/python")).arg(server.folder().join("examples")));
    std::os::unix::fs::symlink(repository().join("proto"), server.folder().join("proto")).unwrap();
    let printed = run(Command::new("sh")
        .args(["-ec", &steps.join("\n")])
        .current_dir(server.folder())
        .env("PACKSKETCH_SERVER", server.address())
        .env("no_grpc_proxy", "127.0.0.1"));
    let answers: Vec<_> = printed.lines().filter(|line| line.contains(" pods need ")).collect();
    assert_eq!(answers[0], "10000 pods need at least 2500 nodes, and fit on 2500");
    assert!(answers.len() == 2 && answers.iter().all(|answer| manual.contains(answer)), "{printed}");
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
        .args(["-m", "unittest", "--failfast", "test_page"])
        .current_dir(repository().join("tests/page"))
        .env("PACKSKETCH_BIN", binary("packsketchd").parent().unwrap()));
}
