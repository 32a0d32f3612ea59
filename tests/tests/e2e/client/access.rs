//! TLS, mutual TLS and tokens, from the command and the library.

use std::fs;

use packsketch_client::{Client, Reason, v1};
use packsketch_e2e::{Pki, Server, command};
use tempfile::TempDir;

use super::{file, run, run_on};

const ADMIN: &str = "admin-token-for-this-test";
const READER: &str = "reader-token-for-this-test";

fn tls_flags(pki: &Pki) -> Vec<&str> {
    vec!["--tls-cert", &pki.server_cert, "--tls-key", &pki.server_key]
}

#[test]
fn the_command_checks_the_servers_certificate() {
    let (pki, stranger) = (Pki::new(), Pki::new());
    let server = Server::with_flags(&tls_flags(&pki));
    let list = |flags: String| run_on(&server, &format!("list --retry-for 0s {flags}"), "");
    list(format!("--ca {}", pki.ca)).text();
    list(format!("--ca {} --server-name localhost", pki.ca)).text();
    list(format!("--ca {}", stranger.ca)).fails(1, "certificate");
    list(format!("--ca {} --server-name other.example", pki.ca)).fails(1, "certificate");
    list(format!("--ca {}", pki.server_key)).fails(2, "certificate");
    list(String::new()).fails(1, "TLS");

    let url = format!("https://{}", server.address());
    assert_ne!(run(&format!("list --server {url}"), "").status, Some(0));
    let with_system_roots = command(&["list", "--server", &url]).env("SSL_CERT_FILE", &pki.ca).output().unwrap();
    assert!(with_system_roots.status.success());
}

#[test]
fn mutual_tls_needs_a_certificate_of_the_servers_authority() {
    let (pki, stranger) = (Pki::new(), Pki::new());
    let server = Server::with_flags(&[tls_flags(&pki), vec!["--tls-client-ca", &pki.ca]].concat());
    let list = |flags: String| run_on(&server, &format!("list --retry-for 0s --ca {} {flags}", pki.ca), "");
    list(format!("--cert {} --key {}", pki.client_cert, pki.client_key)).text();
    assert_eq!(list(format!("--cert {} --key {}", stranger.client_cert, stranger.client_key)).status, Some(1));
    assert_eq!(list(String::new()).status, Some(1));
}

#[test]
fn tokens_come_from_a_file_or_the_environment() {
    let folder = TempDir::new().unwrap();
    let tokens = file(folder.path(), "tokens", format!("{ADMIN} read,write,admin\n{READER} read\n"));
    let server = Server::with_flags(&["--tokens", &tokens]);
    let with = |token: &str, line: &str| {
        run_on(&server, &format!("{line} --token-file {}", file(folder.path(), "token", format!("{token}\r\n"))), "1\n")
    };
    run_on(&server, "list", "").fails(1, "token");
    with(ADMIN, "create sizes --capacity 10").text();
    with(ADMIN, "add sizes -").text();
    with(READER, "add sizes -").fails(1, "write scope");
    let wrong = with("a-wrong-token-for-this-test", "list");
    wrong.fails(1, "token");
    assert!(!wrong.stderr.contains("a-wrong-token"));

    let mut estimate = command(&["estimate", "sizes", "--server", server.address()]);
    assert!(estimate.env("PACKSKETCH_TOKEN", READER).output().unwrap().stdout.starts_with(b"1 bin"));
}

#[tokio::test]
async fn the_library_combines_mutual_tls_and_a_token() {
    let (pki, folder) = (Pki::new(), TempDir::new().unwrap());
    let tokens = file(folder.path(), "tokens", format!("{READER} read\n"));
    let server = Server::with_flags(&[tls_flags(&pki), vec!["--tls-client-ca", &pki.ca, "--tokens", &tokens]].concat());
    let [ca, cert, key] = [&pki.ca, &pki.client_cert, &pki.client_key].map(|path| fs::read(path).unwrap());
    let builder = Client::builder(server.address()).tls_ca(ca).tls_identity(cert, key).token(READER);
    let client = builder.connect().await.unwrap();
    assert!(client.list(v1::ListSummariesRequest::default()).await.unwrap().summaries.is_empty());
    let refusal = client.backup(v1::BackupRequest::default()).await.unwrap_err();
    assert!(refusal.reason().map(Reason::code) == Some(tonic::Code::PermissionDenied) && !refusal.is_transient());
}
