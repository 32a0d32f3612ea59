//! What-ifs, unions, removals, `Recommend` and `Fit`, through grpcurl.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
};

use packsketch_e2e::{
    Server, data, number,
    requests::{self, bins},
};
use packsketch_proto::{Reason, v1};
use serde_json::{Value, json};

use super::{interval, items, nodes, with};

/// 40 pods of 2 cores and 1 GiB, and 3 of 6 cores, which no node takes.
fn with_pods() -> Server {
    let server = Server::start();
    server.create("pods", nodes());
    server.call("Add", json!({"name": "pods", "values": [2, 1 << 30, 6, 1 << 30], "counts": [40, 3]}));
    server
}

#[test]
fn what_ifs_change_the_answer_and_not_the_summary() {
    let server = with_pods();
    let cases = [
        (json!({}), 20, 3),
        (json!({"capacity": {"cpu": "8"}}), 13, 0),
        (json!({"capacity": {"memory": "1Gi"}}), 40, 3),
        (json!({"reserved": {"cpu": "500m"}}), 40, 3),
        (json!({"targetUtilisation": 0.5}), 40, 3),
        (json!({"maxItems": 1}), 40, 3),
        (json!({"growth": 3}), 60, 9),
        (json!({}), 20, 3),
    ];
    for (what_if, optimum, unplaceable) in cases {
        let answer = server.call("Estimate", json!({"name": "pods", "targetGap": 0, "whatIf": what_if}));
        assert_eq!(
            (interval(&answer["bins"]), number(&answer["unplaceable"])),
            ((optimum, optimum), unplaceable),
            "{what_if}"
        );
    }
    server.create("jobs", json!({"problem": "VECTOR_SCHEDULING", "dimensions": [{"name": "seconds"}]}));
    server.call("Add", json!({"name": "jobs", "values": [5], "counts": [12]}));
    server.refuses("Estimate", json!({"name": "jobs"}), Reason::InvalidQuery);
    for (what_if, makespan) in [(json!({"machines": 4}), 15), (json!({"speeds": [1, 2]}), 20)] {
        let answer = server.call("Estimate", json!({"name": "jobs", "targetGap": 0, "whatIf": what_if}));
        assert_eq!(answer["makespan"], json!({"lower": makespan, "upper": makespan}));
    }
}

#[test]
fn a_union_is_answered_without_being_stored_and_follows_each_member() {
    let server = Server::start();
    for (name, size) in [("eu", 7), ("us", 3)] {
        server.create(name, bins(10.0));
        server.call("Add", json!({"name": name, "values": [size], "counts": [10]}));
    }
    let before = server.call("ListSummaries", json!({}));
    let union = || server.call("Estimate", json!({"names": ["eu", "us"]}));
    assert_eq!((interval(&union()["bins"]), number(&union()["items"])), ((10, 10), 20));
    assert_eq!(server.call("ListSummaries", json!({})), before);
    for (name, optimum) in [("eu", 11), ("us", 12)] {
        let added = server.call("Add", json!({"name": name, "values": [10]}));
        assert_eq!((interval(&union()["bins"]), &union()["revision"]), ((optimum, optimum), &added["revision"]));
    }
}

#[test]
fn removals_share_the_stream_and_the_sequence_of_additions() {
    let mut server = Server::start();
    server.create("live", with(bins(10.0), json!({"removable": true})));
    let batch = |sequence: u64, remove: bool, values: &[u64]| json!({"name": "live", "producer": "p", "sequence": sequence, "remove": remove, "values": values});
    let stream = [batch(1, false, &[6, 6, 6, 7]), batch(2, true, &[6, 7])];
    for _ in 0..2 {
        assert_eq!(server.send("Ingest", &stream).messages.len(), 2);
        server.restart();
    }
    server.refuses("Add", batch(3, true, &[6, 7]), Reason::NotPresent);
    assert_eq!(interval(&server.call("Estimate", json!({"name": "live"}))["bins"]), (2, 2));
}

#[test]
#[cfg_attr(not(public_data), ignore = "set PACKSKETCH_DATA")]
fn replaying_the_alibaba_trace_matches_a_fresh_summary_of_the_live_pods() {
    let text = fs::read_to_string(data("alibaba-2023/openb_pod_list_default.csv")).unwrap();
    let mut events = BTreeMap::<(u64, bool), Vec<f64>>::new();
    let mut pods = Vec::new();
    for line in text.lines().skip(1) {
        let fields: Vec<&str> = line.split(',').collect();
        let sizes: Vec<f64> = fields[1..4].iter().map(|field| field.parse().unwrap()).collect();
        let life = fields[8].parse::<u64>().unwrap()..fields[9].parse().unwrap();
        events.entry((life.start, false)).or_default().extend(&sizes);
        events.entry((life.end, true)).or_default().extend(&sizes);
        pods.push((life, sizes));
    }
    let capacities = [("cpu", 96_000), ("memory", 393_216), ("gpu", 8)];
    let dimensions = capacities.map(|(name, capacity)| json!({"name": name, "capacity": capacity}));
    let spec = json!({"problem": "VECTOR_BIN_PACKING", "dimensions": dimensions, "removable": true});
    let mut server = Server::start();
    server.create("live", spec.clone());
    let events: Vec<_> = (1..).zip(events).collect();
    let mut most = 0;
    for stretch in events.chunk_by(|a, b| a.1.0.0 == b.1.0.0 || b.0 % 2500 != 0) {
        let batch = |(sequence, ((_, remove), values)): &(u64, ((u64, bool), Vec<f64>))| {
            let request =
                v1::AddRequest { remove: *remove, ..requests::add_as("replay", *sequence, "live", values.clone()) };
            serde_json::to_value(request).unwrap()
        };
        assert_eq!(server.send("Ingest", &stretch.iter().map(batch).collect::<Vec<_>>()).error, None);
        server.restart();
        let now = stretch.last().unwrap().1.0.0;
        let running: Vec<f64> =
            pods.iter().filter(|(life, _)| life.contains(&now)).flat_map(|pod| pod.1.clone()).collect();
        let fresh = format!("at-{now}");
        server.create(&fresh, spec.clone());
        server.call("Add", json!({"name": fresh, "values": running}));
        let shapes = |name: &str| {
            let answer = server.call("Distribution", json!({"name": name, "shapes": 1000}));
            answer["shapes"].as_array().into_iter().flatten().map(Value::to_string).collect::<BTreeSet<_>>()
        };
        assert_eq!(shapes("live"), shapes(&fresh), "at {now}");
        let [ours, theirs] =
            ["live", &fresh].map(|name| interval(&server.call("Estimate", json!({"name": name}))["bins"]));
        assert!(ours.0 <= theirs.1 && theirs.0 <= ours.1);
        most = most.max(items(&server, "live"));
    }
    assert!(most > 0 && items(&server, "live") == 0);
}

fn machine(name: &str, cpu: &str, more: Value) -> Value {
    with(json!({"name": name, "capacity": {"cpu": cpu, "memory": "64Gi"}}), more)
}

#[test]
fn recommend_ranks_the_types_and_finds_a_cheaper_mix() {
    let server = with_pods();
    let catalogue = [machine("small", "4", json!({"price": 1})), machine("large", "6", json!({"price": 3}))];
    let answer =
        server.call("Recommend", json!({"name": "pods", "catalogue": catalogue, "targetGap": 0, "includePlan": true}));
    let (large, small) = (&answer["types"][0], &answer["types"][1]);
    assert_eq!(
        (&large["binType"], interval(&large["bins"]), &large["suffices"]),
        (&json!("large"), (17, 17), &json!(true))
    );
    assert_eq!((number(&small["unplaceable"]), &small["suffices"]), (3, &json!(false)));
    assert_eq!(answer["mix"]["cost"]["upper"], 29);
    assert!(answer["mix"]["cost"]["lower"].as_f64().unwrap() <= 29.0);
    assert!(answer["mix"]["plan"].as_array().unwrap().iter().all(|pattern| pattern["binType"].is_string()));
    server.refuses("Recommend", json!({"name": "pods"}), Reason::InvalidQuery);
}

#[test]
fn fit_says_yes_or_no_and_how_much_growth_is_left() {
    let server = with_pods();
    let fit = |available: u64| {
        server.call("Fit", json!({"name": "pods", "bins": [machine("node", "6", json!({"available": available}))]}))
    };
    assert_eq!(fit(16)["verdict"], "VERDICT_NO");
    assert_eq!(fit(17)["verdict"], "VERDICT_YES");
    let growth = &fit(49)["growth"];
    assert!(
        (2.5..=3.0).contains(&growth["lower"].as_f64().unwrap()) && growth["upper"].as_f64().unwrap() >= 3.0,
        "{growth}"
    );
    server.refuses("Fit", json!({"name": "pods", "bins": [machine("node", "6", json!({}))]}), Reason::InvalidQuery);
}
