//! The JSON routes answer as gRPC does, as tables too, and say what is wrong with a request.

use std::{fs, process::Command};

use packsketch_e2e::{Server, repository, requests::bins};
use serde_json::{Value, json};

use super::{JSON, fetch, fill, get};

/// A filled server with `hourly` too, whose two buckets need 3 and 5 bins.
fn server() -> Server {
    let server = Server::start();
    fill(&server);
    let mut spec = bins(10.0);
    spec["window"] = json!({"bucket": "3600s", "retention": "3000000000s"});
    server.create("hourly", spec);
    for (time, count) in [("2020-01-01T00:30:00Z", 3), ("2020-01-01T01:30:00Z", 5)] {
        server.call("Add", json!({"name": "hourly", "values": [6], "counts": [count], "time": time}));
    }
    server
}

fn catalogue() -> Value {
    json!([{"name": "small", "capacity": {"size": "5"}, "price": 1, "available": 1000},
           {"name": "large", "capacity": {"size": "20"}, "price": 3, "available": 1000}])
}

/// `value` with every number a double, since encoders differ in whether 1 is `1.0`, and with its times cut to seconds.
fn comparable(value: Value) -> Value {
    match value {
        Value::Number(number) => number.as_f64().into(),
        Value::String(text) if text.starts_with("20") && text.contains('T') => text[..19].into(),
        Value::Array(items) => items.into_iter().map(comparable).collect(),
        Value::Object(fields) => fields.into_iter().map(|(name, field)| (name, comparable(field))).collect(),
        other => other,
    }
}

#[test]
fn every_route_answers_as_its_rpc_does() {
    let server = server();
    let what_if = json!({"capacity": {"size": "21"}, "reserved": {"size": "500m"}, "targetUtilisation": 0.9, "maxItems": 3, "growth": 1.5});
    let questions = [
        ("?pageSize=1&pageToken=disks", "ListSummaries", json!({"pageSize": 1, "pageToken": "disks"})),
        ("?prefix=j&allowStale=true", "ListSummaries", json!({"prefix": "j"})),
        ("/hourly", "GetSummary", json!({"name": "hourly"})),
        ("/disks/estimate?growth=&capacity.size=", "Estimate", json!({"name": "disks"})),
        (
            "/disks/estimate?capacity.size=21&reserved.size=500m&targetUtilisation=0.9&maxItems=3&growth=1.5&includePlan=true&targetGap=0&timeLimit=0.5s",
            "Estimate",
            json!({"name": "disks", "whatIf": what_if, "includePlan": true, "targetGap": 0, "timeLimit": "0.5s"}),
        ),
        ("/disks/estimate?names=hourly", "Estimate", json!({"names": ["disks", "hourly"]})),
        ("/jobs/estimate?machines=1", "Estimate", json!({"name": "jobs", "whatIf": {"machines": 1}})),
        ("/jobs/estimate?speeds=1,3", "Estimate", json!({"name": "jobs", "whatIf": {"speeds": [1, 3]}})),
        (
            "/hourly/estimate?start=1577840400000",
            "Estimate",
            json!({"name": "hourly", "range": {"start": "2020-01-01T01:00:00Z"}}),
        ),
        (
            "/hourly/series?end=2020-01-01T02:00:00%2B01:00&growth=2",
            "EstimateSeries",
            json!({"name": "hourly", "range": {"end": "2020-01-01T01:00:00Z"}, "whatIf": {"growth": 2}}),
        ),
        (
            "/disks/distribution?dimension=size&ranks=3,7&quantiles=0.5&buckets=2&shapes=1",
            "Distribution",
            json!({"name": "disks", "ranks": [3, 7], "quantiles": [0.5], "buckets": 2, "shapes": 1}),
        ),
    ];
    for (path, rpc, request) in questions {
        let over_http = get(&server, &format!("/v1/summaries{path}"));
        assert_eq!(comparable(over_http), comparable(server.call(rpc, request)), "{path}");
    }
    for (path, rpc, field) in [("recommend", "Recommend", "catalogue"), ("fit", "Fit", "bins")] {
        let body = json!({field: catalogue()}).to_string();
        let reply = fetch(&server, &format!("/v1/summaries/disks/{path}"), &["-H", JSON, "-d", &body]);
        let request = json!({"name": "disks", field: catalogue()});
        assert_eq!(comparable(reply.json()), comparable(server.call(rpc, request)), "{path}");
    }
}

#[test]
fn tables_are_flat_rows_of_real_numbers() {
    let server = server();
    let table = |path: &str| get(&server, &format!("/v1/summaries{path}?format=table"));
    let post = |path: &str, body: Value| {
        let path = format!("/v1/summaries/hourly/{path}?format=table");
        fetch(&server, &path, &["-H", JSON, "-d", &body.to_string()]).json()
    };
    let replies =
        ["", "/disks", "/disks/estimate", "/jobs/estimate", "/hourly/series", "/disks/distribution"].map(table);
    let posted = [post("recommend", json!({"catalogue": catalogue()})), post("fit", json!({"bins": catalogue()}))];
    let tables = replies.iter().chain(&posted).flat_map(|reply| reply.as_object().unwrap().values());
    for row in tables.filter_map(Value::as_array).flatten() {
        let is_plain = |cell: &Value| {
            !cell.is_array() && !cell.is_object() && cell.as_str().is_none_or(|text| text.parse::<f64>().is_err())
        };
        assert!(row.as_object().unwrap().values().all(is_plain), "{row}");
    }
    let column =
        |rows: &Value, name: &str| rows.as_array().unwrap().iter().map(|row| row[name].clone()).collect::<Value>();
    let [list, _, disks, jobs, series, distribution] = &replies;
    assert_eq!(column(&list["summaries"], "items"), json!([202, 8, 3]));
    assert_eq!((&disks["estimate"][0]["lower"], &disks["estimate"][0]["unplaceable"]), (&json!(100), &json!(2)));
    assert_eq!(jobs["estimate"][0]["upper"], 6.0);
    assert_eq!(column(&series["points"], "upper"), json!([3, 5]));
    assert!(series["points"][1]["start"].as_str().unwrap().starts_with("2020-01-01T01:00:00"));
    assert_eq!(distribution["shapes"][2], json!({"size1": 11.0, "lower": 2, "upper": 2}));
    assert_eq!(column(&posted[0]["types"], "suffices"), json!([true, false]));
    assert_eq!(posted[0]["total"][0]["costUpper"], 9.0);
    assert_eq!(posted[1]["fit"][0]["verdict"], "VERDICT_YES");
}

#[test]
fn a_bad_request_is_told_what_to_change() {
    let server = server();
    let large = server.folder().join("large.json");
    fs::write(&large, " ".repeat((2 << 20) + 1)).unwrap();
    let large = format!("@{}", large.display());
    let cases: [(&str, &[&str], u16, &str); 17] = [
        ("/nowhere/estimate", &[], 404, "there is no summary"),
        ("/disks/estimates", &[], 404, "there is no route"),
        ("/%3Cb%3E", &[], 400, "is no name"),
        ("/%FF", &[], 400, "not UTF-8"),
        ("/disks/estimate?grwoth=2", &[], 400, "unknown parameter \"grwoth\"; this route takes names,"),
        ("/disks/estimate?growth=2&growth=3", &[], 400, "given twice"),
        ("/disks/estimate?growth=NaN", &[], 400, "growth"),
        ("/disks/estimate?maxItems=-1", &[], 400, "give a whole number"),
        ("/disks/estimate?capacity.cpu=4", &[], 400, "unknown dimension"),
        ("/disks/estimate?timeLimit=2h", &[], 400, "--max-solve-time"),
        ("/disks/series", &[], 400, "has no window"),
        ("/hourly/series?start=9223372036854775807", &[], 400, "give a time"),
        ("/disks", &["-X", "DELETE"], 405, "does not take DELETE"),
        ("/disks/recommend", &["-d", "{}"], 400, "content-type: application/json"),
        ("/disks/recommend", &["-H", JSON, "-d", r#"{"catalog": []}"#], 400, "unknown field `catalog`"),
        ("/disks/recommend", &["-H", JSON, "-d", r#"{"name": "jobs"}"#], 400, "the path names"),
        ("/disks/recommend", &["-H", JSON, "--data-binary", &large], 400, "more than 2097152 bytes"),
    ];
    for (path, flags, status, advice) in cases {
        let reply = fetch(&server, &format!("/v1/summaries{path}"), flags);
        let error = &reply.json()["error"];
        assert!(reply.status == status && error["message"].as_str().unwrap().contains(advice), "{path}: {error}");
    }
    let error = fetch(&server, "/v1/summaries/nowhere", &[]).json()["error"].take();
    assert_eq!((&error["status"], &error["reason"]), (&json!("NOT_FOUND"), &json!("SUMMARY_NOT_FOUND")));
}

#[test]
fn the_manual_s_examples_work() {
    let server = Server::start();
    let dimensions = json!([{"name": "cpu", "capacity": 16}, {"name": "memory", "capacity": 64u64 << 30}]);
    let window = json!({"bucket": "3600s", "retention": "86400s"});
    server.create("pods", json!({"problem": "VECTOR_BIN_PACKING", "dimensions": dimensions, "window": window}));
    server.call("Add", json!({"name": "pods", "values": [4, 8u64 << 30], "counts": [100]}));
    let page = fs::read_to_string(repository().join("docs/http.md")).unwrap().replace("\\\n", "");
    let examples: Vec<_> = page.lines().filter(|line| line.starts_with("curl ")).collect();
    assert!(examples.len() >= 6);
    for example in examples {
        let line = example.replace("localhost:50051", server.address()) + " --noproxy '*' --fail-with-body";
        let output = Command::new("sh").args(["-c", &line]).output().unwrap();
        assert!(output.status.success(), "{example}: {}", String::from_utf8_lossy(&output.stdout));
    }
}
