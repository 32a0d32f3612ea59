//! Credentials and TLS towards NATS, and flags that cannot work.

use std::fs;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use nkeys::KeyPair;
use packsketch_e2e::{Nats, Pki, Server, requests::bins};
use serde_json::{Value, json};

use super::{await_log, await_refusal, is_ready, member, stopped};

fn kept_out(nats: &Nats, flags: &[&str], cause: &str) {
    let mut server = stopped(nats, &[flags, &["--log-level", "trace"]].concat());
    server.restart();
    await_log(&server, cause);
    assert!(!is_ready(&server) && !server.log().contains("sesame"));
}

#[test]
fn mutual_tls_and_a_password_admit_a_server() {
    let (pki, folder) = (Pki::new(), tempfile::tempdir().unwrap());
    let Pki { ca, server_cert, server_key, client_cert, client_key, .. } = &pki;
    let nats = Nats::start(
        1,
        &format!(
            "tls {{ cert_file: {server_cert:?}, key_file: {server_key:?}, ca_file: {ca:?}, verify: true, timeout: 50 }}
             authorization {{ user: packsketch, password: \"a sesame\", timeout: 50 }}"
        ),
    );
    let [right, wrong] = [("right", "\u{feff}a sesame\r\n"), ("wrong", "another sesame")].map(|(name, text)| {
        fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name).display().to_string()
    });
    let flags = |ca, password| {
        let tls = ["--nats-tls-ca", ca, "--nats-tls-cert", client_cert, "--nats-tls-key", client_key];
        [&tls[..], &["--nats-user", "packsketch", "--nats-password-file", password]].concat()
    };
    member(&nats, &flags(ca, &right)).create("a", bins(1.0));
    kept_out(&nats, &flags(ca, &wrong), "authorization violation");
    let stranger = Pki::new();
    kept_out(&nats, &flags(&stranger.ca, &right), "certificate");
}

fn jwt(issuer: &KeyPair, subject: &KeyPair, mut claims: Value) -> String {
    claims["version"] = 2.into();
    let body = json!({"iss": issuer.public_key(), "sub": subject.public_key(), "iat": 1, "nats": claims});
    let parts = [json!({"typ": "JWT", "alg": "ed25519-nkey"}), body];
    let signed = parts.map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(issuer.sign(signed.as_bytes()).unwrap()))
}

#[test]
fn a_credentials_file_with_the_documented_permissions_admits_a_server() {
    let (operator, user) = (KeyPair::new_operator(), KeyPair::new_user());
    let (system, account) = (KeyPair::new_account(), KeyPair::new_account());
    let limits = json!({"subs": -1, "data": -1, "payload": -1, "conn": -1, "wildcards": true, "disk_storage": -1,
        "mem_storage": -1, "streams": -1, "consumer": -1});
    let nats = Nats::start(
        1,
        &format!(
            "operator: {:?}\nsystem_account: {system}\nresolver: MEMORY\nresolver_preload {{ {system}: {:?}, {}: {:?} }}",
            jwt(&operator, &operator, json!({"type": "operator"})),
            jwt(&operator, &system, json!({"type": "account"})),
            account.public_key(),
            jwt(&operator, &account, json!({"type": "account", "limits": limits})),
            system = system.public_key(),
        ),
    );
    let publish = ["packsketch.packsketch.*", "$O.packsketch.>", "$JS.API.>", "$JS.FC.>"];
    let claims = json!({"type": "user", "subs": -1, "data": -1, "payload": -1,
        "pub": {"allow": publish}, "sub": {"allow": ["_INBOX.>"]}});
    let block = |name: &str, text: String| format!("-----BEGIN {name}-----\n{text}\n------END {name}------\n\n");
    let text = block("NATS USER JWT", jwt(&account, &user, claims)) + &block("USER NKEY SEED", user.seed().unwrap());
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    let server = member(&nats, &["--nats-credentials", file.path().to_str().unwrap(), "--nats-snapshot-bytes", "1"]);
    server.create("a", bins(1.0));
    await_log(&server, "trimmed the log");
    kept_out(&nats, &[], "authorization violation");
}

#[test]
fn flags_that_cannot_work_name_their_cause() {
    let nats = Nats::start(1, "");
    let with_password = nats.urls().replace("//", "//user:sesame@");
    let log = Server::stopped(&["--nats", &with_password]).try_restart().unwrap_err();
    assert!(log.contains("--nats-password-file") && !log.contains("sesame"), "{log}");
    assert!(Server::stopped(&["--nats", ""]).try_restart().unwrap_err().contains("is not like nats://"));
    assert!(Server::stopped(&["--nats-replicas", "3"]).try_restart().unwrap_err().contains("--nats <URL>"));
    let empty = tempfile::NamedTempFile::new().unwrap();
    let empty = empty.path().to_str().unwrap();
    for flags in [["--nats-credentials", empty], ["--nats-tls-ca", empty], ["--nats-stream", "a.b"]] {
        assert!(stopped(&nats, &flags).try_restart().unwrap_err().contains(flags[0]));
    }
    let mut server = stopped(&nats, &["--nats-replicas", "3"]);
    server.restart();
    await_refusal(&server, "replicas > 1 not supported");
    let pki = Pki::new();
    kept_out(&nats, &["--nats-tls-ca", &pki.ca], "cannot connect to NATS");
}
