//! Summaries with a window: ranges, series, merges and expiry.

use std::time::{Duration, SystemTime};

use packsketch_e2e::{Server, eventually, number, requests::bins};
use packsketch_proto::Reason;
use serde_json::{Value, json};

use super::{exported, interval, items, with};

const CENTURY: &str = "3153600000s";

fn windowed(bucket: &str, retention: &str) -> Value {
    with(bins(10.0), json!({"window": {"bucket": bucket, "retention": retention}}))
}

fn at(clock: &str) -> String {
    format!("2024-05-01T{clock}:00Z")
}

/// Items that need a bin each: 1 in the hour from 10:00, 2 from 11:00 and 4 from 13:00.
fn with_hours(flags: &[&str]) -> Server {
    let server = Server::with_flags(flags);
    server.create("hours", windowed("3600s", CENTURY));
    let batches = [("13:00", 4), ("10:59", 1), ("11:00", 1), ("11:30", 1)];
    let batches =
        batches.map(|(clock, count)| json!({"name": "hours", "time": at(clock), "values": [6], "counts": [count]}));
    assert_eq!(server.send("Ingest", &batches).error, None);
    server
}

/// The start and the bins of every point, page by page.
fn series(server: &Server, request: Value) -> Vec<Vec<(String, u64)>> {
    let (mut pages, mut token) = (Vec::new(), json!(""));
    while !token.is_null() {
        let mut page = server.call("EstimateSeries", with(request.clone(), json!({"pageToken": token})));
        let point = |point: &Value| (point["start"].as_str().unwrap().into(), interval(&point["estimate"]["bins"]).1);
        pages.push(page["points"].as_array().into_iter().flatten().map(point).collect());
        token = page["nextPageToken"].take();
    }
    pages
}

#[test]
fn a_range_takes_every_bucket_that_it_overlaps() {
    let mut server = with_hours(&[]);
    server.restart();
    let cases = [
        (json!({}), 7),
        (json!({"start": at("11:00")}), 6),
        (json!({"end": at("11:00")}), 1),
        (json!({"start": at("10:59"), "end": at("11:01")}), 3),
        (json!({"start": at("12:00"), "end": at("13:00")}), 0),
        (json!({"start": at("13:59")}), 4),
    ];
    for (range, count) in cases {
        let request = json!({"name": "hours", "range": range});
        assert_eq!(interval(&server.call("Estimate", request.clone())["bins"]), (count, count), "{range}");
        assert_eq!(number(&server.call("Distribution", request)["items"]), count);
    }
    let backwards = json!({"name": "hours", "range": {"start": at("11:00"), "end": at("10:00")}});
    server.refuses("Estimate", backwards, Reason::InvalidRequest);
}

#[test]
fn a_series_has_a_point_for_each_bucket_and_follows_changes() {
    let server = with_hours(&[]);
    let pages = series(&server, json!({"name": "hours", "pageSize": 2}));
    assert_eq!(pages, [vec![(at("10:00"), 1), (at("11:00"), 2)], vec![(at("13:00"), 4)]]);
    server.call("Add", json!({"name": "hours", "time": at("11:15"), "values": [6]}));
    let later = json!({"name": "hours", "range": {"start": at("11:30")}});
    assert_eq!(series(&server, later.clone()), [[(at("11:00"), 3), (at("13:00"), 4)]]);
    let larger = with(later, json!({"whatIf": {"capacity": {"size": "12"}}}));
    assert_eq!(series(&server, larger), [[(at("11:00"), 2), (at("13:00"), 2)]]);
    server.create("plain", bins(10.0));
    server.refuses("EstimateSeries", json!({"name": "plain"}), Reason::NoWindow);
}

#[test]
fn merges_keep_buckets_apart_where_both_sides_have_them() {
    let mut server = with_hours(&["--max-buckets", "4"]);
    let specs = [("copy", windowed("3600s", CENTURY)), ("recent", windowed("3600s", "60s")), ("flat", bins(10.0))];
    for (name, spec) in specs {
        server.create(name, spec);
        server.call("Merge", json!({"name": name, "sources": ["hours"]}));
    }
    server.call("Merge", json!({"name": "copy", "sources": ["flat"], "time": at("15:00")}));
    server.restart();
    let buckets = [(at("10:00"), 1), (at("11:00"), 2), (at("13:00"), 4), (at("15:00"), 7)];
    assert_eq!(series(&server, json!({"name": "copy"})), [buckets]);
    assert_eq!(items(&server, "recent"), 0);
    assert_eq!(exported(&server, "flat"), exported(&server, "hours"));
    let fifth = json!({"name": "copy", "values": [1], "time": at("16:00")});
    assert!(server.refuses("Add", fifth, Reason::QuotaExceeded).contains("--max-buckets"));
    server.create("days", windowed("86400s", CENTURY));
    server.refuses("Merge", json!({"name": "days", "sources": ["hours"]}), Reason::SpecMismatch);
}

#[test]
fn old_buckets_expire_and_times_outside_the_window_are_refused() {
    let mut server = Server::start();
    server.create("brief", windowed("1s", "1s"));
    let ahead =
        |hours: u64| humantime::format_rfc3339(SystemTime::now() + Duration::from_secs(3600 * hours)).to_string();
    let add = |more: Value| with(json!({"name": "brief", "values": [6]}), more);
    server.refuses("Add", add(json!({"time": at("10:00")})), Reason::TimeOutOfRange);
    server.refuses("Add", add(json!({"time": ahead(25)})), Reason::TimeOutOfRange);
    server.call("Add", add(json!({"time": ahead(1)})));
    let now = add(json!({"counts": [5], "producer": "p", "sequence": 1}));
    server.call("Add", now.clone());
    eventually("the bucket expires", || interval(&server.call("Estimate", json!({"name": "brief"}))["bins"]) == (1, 1));
    server.restart();
    assert_eq!(server.call("Add", now)["duplicate"], true);
    assert_eq!(server.call("GetSummary", json!({"name": "brief"}))["buckets"], "1");
}
