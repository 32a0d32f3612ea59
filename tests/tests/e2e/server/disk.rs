//! What a kill cannot show: that replies wait for the sync, and what happens when the disk fails or fills. And backups.

use std::{fs, io::Write, path::Path};

use packsketch_e2e::{
    Client, PATIENCE, Server, eventually,
    model::Workload,
    number,
    requests::{self, bins},
};
use packsketch_proto::{Reason, v1};
use serde_json::json;

use super::{copy_folder, items};

/// A server under strace, which writes to the file `trace`.
fn traced(options: &[&str]) -> Server {
    let mut server = Server::stopped(&[]);
    let trace = server.folder().join("trace").display().to_string();
    server.wrapper = ["strace", "-D", "-f", "-o", &trace].iter().chain(options).map(|&word| word.into()).collect();
    server.restart();
    server
}

#[tokio::test]
async fn each_reply_follows_the_sync_of_its_write() {
    const WRITES: u64 = 20;
    let mut server = traced(&["-y", "-xx", "-s", "4096", "-e", "trace=write,writev,sendto,sendmsg,fsync,fdatasync"]);
    let mut client = server.client();
    client.create_summary(requests::create("a", bins(10.0))).await.unwrap();
    let mut replies = Vec::new();
    for write in 0..WRITES {
        let reply = client.add(requests::add_as(&format!("marker-{write}!"), 1, "a", vec![1.0])).await.unwrap();
        replies.push(prost::Message::encode_to_vec(reply.get_ref()));
    }
    server.kill();
    let read = || fs::read_to_string(server.folder().join("trace")).unwrap();
    eventually("strace has finished", || read().contains("+++ killed"));
    let trace = read();
    let lines: Vec<&str> = trace.lines().collect();
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("\\x{byte:02x}")).collect::<String>();
    let find = |from: usize, texts: &[&str]| {
        let found = lines[from..].iter().position(|line| texts.iter().all(|text| line.contains(text)));
        from + found.unwrap_or_else(|| panic!("no {texts:?} in the trace"))
    };
    for (write, reply) in replies.iter().enumerate() {
        let log = hex(b".log") + ">";
        let written = find(0, &[&log, &hex(format!("marker-{write}!").as_bytes())]);
        let thread = lines[written].split(' ').next().unwrap().to_owned() + " ";
        let synced = find(find(written, &[&thread, "sync(", &log]), &[&thread, "sync", "= 0"]);
        let framed = [&[0, 0, 0, 0, reply.len() as u8], &reply[..]].concat();
        assert!(synced < find(0, &[&hex(b"socket:"), &hex(&framed)]), "write {write} was acknowledged before its sync");
    }
}

/// Adds batches of `rows` items until one fails, checks that reads go on without it, and returns it.
async fn write_until_it_fails(server: &Server, client: &mut Client, rows: usize) -> v1::AddRequest {
    client.create_summary(requests::create("a", bins(1.0))).await.unwrap();
    for sequence in 1..5000 {
        let request = requests::add_as("p", sequence, "a", requests::sizes(sequence, rows));
        if let Err(status) = client.add(request.clone()).await {
            assert_eq!((status.code(), Reason::of(&status)), (tonic::Code::Unavailable, Some(Reason::StorageFailed)));
            let answer = server.call("Estimate", json!({"name": "a", "timeLimit": "0s"}));
            assert_eq!(number(&answer["items"]), (sequence - 1) * rows as u64);
            return request;
        }
    }
    panic!("no write failed");
}

async fn retry(client: &mut Client, request: &v1::AddRequest) -> v1::AddResponse {
    let start = std::time::Instant::now();
    loop {
        match client.add(request.clone()).await {
            Ok(reply) => return reply.into_inner(),
            Err(status) => assert!(status.code() == tonic::Code::Unavailable && start.elapsed() < PATIENCE, "{status}"),
        }
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    }
}

#[tokio::test]
async fn a_write_whose_sync_fails_is_hidden_and_its_retry_counts_once() {
    // strace counts for each thread, and only the one that commits gets this far.
    let mut server = traced(&["-e", "trace=fdatasync", "-e", "inject=fdatasync:error=EIO:when=60"]);
    let mut client = server.client();
    let failed = write_until_it_fails(&server, &mut client, 1).await;
    assert!(retry(&mut client, &failed).await.duplicate, "the write had reached the log");
    assert_eq!(items(&server, "a"), failed.sequence);
    server.wrapper.clear();
    server.restart();
    assert_eq!(items(&server, "a"), failed.sequence);
}

#[tokio::test]
#[cfg_attr(not(private_mounts), ignore = "needs `unshare --map-root-user --mount`")]
async fn a_full_disk_refuses_writes_until_there_is_room() {
    const ROWS: usize = 10_000;
    let mut server = Server::stopped(&[]);
    let data = server.data_dir().display().to_string();
    fs::create_dir(&data).unwrap();
    let mount = r#"mount -t tmpfs -o size=12m tmpfs "$0" && exec "$@""#;
    server.wrapper = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, &data].map(String::from).into();
    server.restart();
    let inside = format!("/proc/{}/root{data}", server.pid());
    let ballast = Path::new(&inside).join("ballast");
    let mut file = fs::File::create(&ballast).unwrap();
    file.write_all(&vec![1; 7 << 20]).unwrap();

    let mut client = server.client();
    let mut failed = write_until_it_fails(&server, &mut client, ROWS).await;
    // Reopening gives back space that RocksDB had reserved. Take that too, until the server stays out of room.
    let mut refusals = 0;
    while refusals < 3 {
        while file.write_all(&[1; 4096]).is_ok() {}
        match client.add(failed.clone()).await {
            Ok(_) => (refusals, failed.sequence) = (0, failed.sequence + 1),
            Err(status) => {
                assert!(status.message().contains("No space left"), "{status}");
                assert_eq!(items(&server, "a"), (failed.sequence - 1) * ROWS as u64);
                refusals += 1;
                tokio::time::sleep(std::time::Duration::from_millis(300)).await;
            }
        }
    }
    drop(file);
    fs::remove_file(ballast).unwrap();
    retry(&mut client, &failed).await;
    assert_eq!(items(&server, "a"), failed.sequence * ROWS as u64);

    let mut copy = Server::stopped(&[]);
    server.call("Backup", json!({"name": "b"}));
    copy_folder(&Path::new(&inside).join("backups/b"), &copy.data_dir());
    copy.restart();
    assert_eq!(items(&copy, "a"), failed.sequence * ROWS as u64);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backup_taken_under_load_restores_to_its_revision() {
    let server = Server::start();
    let workload = Workload::start(&[server.url()], 4, 7);
    eventually("the writers are at work", || workload.acknowledged() > 200);
    server.create("kept", bins(10.0));
    let write = json!({"name": "kept", "values": [1], "producer": "p", "sequence": 1});
    server.call("Add", write.clone());
    let backup = server.call("Backup", json!({"name": "nightly"}));
    server.call("DeleteSummary", json!({"name": "kept"}));
    server.refuses("Backup", json!({"name": "nightly"}), Reason::BackupExists);
    server.refuses("Backup", json!({"name": "../outside"}), Reason::InvalidName);
    let history = workload.finish().await;
    let last = server.call("Backup", json!({}));

    let restore = |backup: &serde_json::Value| {
        let mut restored = Server::stopped(&[]);
        copy_folder(Path::new(backup["path"].as_str().unwrap()), &restored.data_dir());
        restored.restart();
        restored
    };
    let restored = restore(&backup);
    assert_eq!(restored.call("Add", write)["duplicate"], true);
    assert!(!restored.log().contains("damaged"));
    assert_eq!(number(&restored.create("next", bins(1.0))["revision"]), number(&backup["revision"]) + 1);
    history.check(&mut restore(&last).client()).await;
}
