//! An `add` that fails says what it did, and finishing it counts every row once.

use std::{
    io::Write,
    process::Stdio,
    time::{SystemTime, UNIX_EPOCH},
};

use packsketch_e2e::{Server, command, eventually, number};
use rustix::process::{Pid, Signal, kill_process};

use super::{Run, file, items, relay::Relay, run, run_on};

const ROWS: u64 = 150_000;

fn rows() -> String {
    (0..ROWS).map(|row| format!("{}\n", 100 + row % 7)).collect()
}

fn server() -> Server {
    let server = Server::start();
    run_on(&server, "create sizes --capacity 1000", "").text();
    server
}

/// The items that a failed run says it added, and the flag that it says finishes the job.
fn account(stderr: &str) -> (u64, String) {
    let after = |words: &str| stderr.split_once(words).and_then(|(_, rest)| rest.split(' ').next());
    let added = after("added: the first ").map_or(0, |count| count.replace(',', "").parse().unwrap());
    (added, format!("--resume {}", after("--resume ").unwrap_or_else(|| panic!("{stderr}")).trim_matches('\'')))
}

#[test]
fn a_file_with_a_bad_line_adds_nothing() {
    let server = server();
    let path = file(server.folder(), "sizes.txt", rows() + "-1\n");
    run_on(&server, &format!("add sizes {path}"), "").fails(2, "line 150001");
    assert_eq!(items(&server, "sizes"), 0);
}

#[test]
fn a_pipe_with_a_bad_line_is_resumed_once_it_is_mended() {
    let server = server();
    let failed = run_on(&server, "add sizes -", rows() + "-1\n");
    failed.fails(2, "line 150001");
    let (added, resume) = account(&failed.stderr);
    assert!(added > 0 && failed.stderr.contains(&format!("up to line {added}.")));
    assert_eq!(items(&server, "sizes"), added);

    let finish = |input: String| run_on(&server, &format!("add sizes - {resume}"), input);
    finish(format!("5\n{}", rows())).fails(2, "not the same");
    finish("100\n".to_owned()).fails(2, "not the same");
    assert_eq!(items(&server, "sizes"), added);
    for _ in 0..2 {
        finish(rows() + "1\n").text();
        assert_eq!(items(&server, "sizes"), ROWS + 1);
    }
}

#[test]
fn a_lost_connection_is_retried_or_else_resumed() {
    let server = server();
    let relay = Relay::start(server.address(), 700_000);
    let add = |flags: &str| -> Run { run(&format!("add sizes - --server {} {flags}", relay.address), rows()) };
    let failed = add("--retry-for 0s");
    failed.fails(1, "Perhaps added");
    let (added, resume) = account(&failed.stderr);
    assert!(added > 0 && added <= items(&server, "sizes"));
    add(&resume).text();
    assert_eq!(items(&server, "sizes"), ROWS);
    add("").text();
    assert_eq!(items(&server, "sizes"), 2 * ROWS);
}

#[test]
fn an_interrupted_run_says_how_to_finish() {
    let server = server();
    let mut add = command(&["add", "sizes", "-", "--server", server.address()]);
    let mut child = add.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut open_pipe = child.stdin.take().unwrap();
    open_pipe.write_all(rows().as_bytes()).unwrap();
    eventually("some rows arrive", || items(&server, "sizes") > 0);
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    let (_, resume) = account(&String::from_utf8_lossy(&output.stderr));
    run_on(&server, &format!("add sizes - {resume}"), rows()).text();
    assert_eq!(items(&server, "sizes"), ROWS);
}

#[test]
fn a_named_load_counts_once_and_its_name_takes_no_other_items() {
    let server = server();
    let add = |content: String| {
        run_on(&server, &format!("add sizes {} --producer monday", file(server.folder(), "sizes.txt", content)), "")
    };
    add(rows()).text();
    assert!(add(rows()).text().starts_with("Added 0 items"));
    add(rows() + "1\n").fails(2, "its own --producer");
    assert_eq!(items(&server, "sizes"), ROWS);
}

#[test]
fn rows_in_any_order_of_time_reach_their_buckets_once() {
    let server = Server::start();
    run_on(&server, "create sizes --capacity 1000 --bucket 1h --retention 1day", "").text();
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let timed: String = (0..ROWS).map(|row| format!("100,{}\n", now - row % 5 * 3600)).collect();
    for bad in [now - 3 * 86_400, now + 3 * 86_400] {
        let path = file(server.folder(), "timed.csv", format!("size,at\n{timed}100,{bad}\n"));
        run_on(&server, &format!("add sizes {path} --time-column at"), "").fails(2, "line 150002");
    }
    assert_eq!(items(&server, "sizes"), 0);

    let relay = Relay::start(server.address(), 400_000);
    let add = |flags: &str| {
        run(&format!("add sizes - --time-column at --server {} {flags}", relay.address), format!("size,at\n{timed}"))
    };
    let failed = add("--retry-for 0s");
    failed.fails(1, "in the bucket of");
    add(&account(&failed.stderr).1).text();
    let series = run_on(&server, "series sizes --json", "").json();
    let counts: Vec<_> =
        series["points"].as_array().unwrap().iter().map(|at| number(&at["estimate"]["items"])).collect();
    assert_eq!(counts, [ROWS / 5; 5]);
}
