//! A throwaway certificate authority with a server and a client certificate, for TLS tests.

use std::fs;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tempfile::TempDir;

/// The paths of PEM files, which last as long as this value.
pub struct Pki {
    /// Signed both certificates.
    pub ca: String,
    /// For `localhost` and `127.0.0.1`.
    pub server_cert: String,
    /// The server certificate's key.
    pub server_key: String,
    /// For mutual TLS.
    pub client_cert: String,
    /// The client certificate's key.
    pub client_key: String,
    _folder: TempDir,
}

impl Pki {
    /// Generates new keys.
    #[allow(clippy::new_without_default)]
    pub fn new() -> Pki {
        let folder = TempDir::new().unwrap();
        let write = |name: &str, pem: String| {
            let path = folder.path().join(name);
            fs::write(&path, pem).unwrap();
            path.display().to_string()
        };
        let named = |name: &str| {
            let mut params = CertificateParams::new(["localhost".to_owned(), "127.0.0.1".to_owned()]).unwrap();
            params.distinguished_name.push(DnType::CommonName, name);
            params
        };
        let mut authority = named("test authority");
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
        let [(server_cert, server_key), (client_cert, client_key)] = ["server", "client"].map(|name| {
            let key = KeyPair::generate().unwrap();
            let certificate = named(name).signed_by(&key, &authority).unwrap();
            (write(&format!("{name}.pem"), certificate.pem()), write(&format!("{name}.key"), key.serialize_pem()))
        });
        Pki { ca: write("ca.pem", authority.pem()), server_cert, server_key, client_cert, client_key, _folder: folder }
    }
}
