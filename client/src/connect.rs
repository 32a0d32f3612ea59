//! Sets up a connection: the address, TLS and the bearer token.

use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::Interceptor;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity, Uri};
use tonic::{Request, Status};

use crate::error::root_cause;
use crate::{Client, Error};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// Calls have no deadline, since a solve may rightly be long. Unanswered pings end those to a server that has hung.
const PING_INTERVAL: Duration = Duration::from_secs(10);
const PING_TIMEOUT: Duration = Duration::from_secs(20);

/// The settings of a [`Client`].
#[derive(Clone)]
#[must_use]
pub struct ClientBuilder {
    address: String,
    token: Option<String>,
    authority: Option<Certificate>,
    identity: Option<Identity>,
    server_name: Option<String>,
    retry_for: Duration,
}

impl fmt::Debug for ClientBuilder {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("ClientBuilder").field("address", &self.address).finish_non_exhaustive()
    }
}

impl ClientBuilder {
    pub(crate) fn new(address: String) -> Self {
        let retry_for = Duration::from_secs(10);
        ClientBuilder { address, token: None, authority: None, identity: None, server_name: None, retry_for }
    }

    /// Sends this bearer token with every call. Beyond loopback it needs TLS, or an address that says `http://`.
    pub fn token(self, token: impl Into<String>) -> Self {
        ClientBuilder { token: Some(token.into()), ..self }
    }

    /// Uses TLS, and trusts these PEM certificates instead of the system's.
    pub fn tls_ca(self, certificates: impl AsRef<[u8]>) -> Self {
        ClientBuilder { authority: Some(Certificate::from_pem(certificates)), ..self }
    }

    /// Uses mutual TLS, with this PEM certificate chain and private key.
    pub fn tls_identity(self, certificates: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Self {
        ClientBuilder { identity: Some(Identity::from_pem(certificates, key)), ..self }
    }

    /// Uses TLS, and expects this name in the server's certificate instead of the address's host.
    pub fn tls_server_name(self, name: impl Into<String>) -> Self {
        ClientBuilder { server_name: Some(name.into()), ..self }
    }

    /// For how long to repeat a call after transient failures. The default is 10 s; zero means one attempt.
    pub fn retry_for(self, retry_for: Duration) -> Self {
        ClientBuilder { retry_for, ..self }
    }

    /// Connects now, and fails if the server cannot be reached.
    pub async fn connect(self) -> Result<Client, Error> {
        let channel = self.endpoint()?.connect().await.map_err(|error| {
            Status::unavailable(format!("cannot connect to {}: {}", self.address, root_cause(&error)))
        })?;
        Ok(Client::new(channel, self.bearer()?, self.retry_for))
    }

    /// Connects at the first call, so that a service can start while the server is down.
    ///
    /// # Panics
    /// Outside a tokio runtime.
    pub fn connect_lazy(self) -> Result<Client, Error> {
        Ok(Client::new(self.endpoint()?.connect_lazy(), self.bearer()?, self.retry_for))
    }

    fn endpoint(&self) -> Result<Endpoint, Error> {
        let address = &self.address;
        let has_tls_settings = self.authority.is_some() || self.identity.is_some() || self.server_name.is_some();
        let (scheme, rest) =
            address.split_once("://").map_or((None, &address[..]), |(scheme, rest)| (Some(scheme), rest));
        let tls = match scheme {
            None => has_tls_settings,
            Some("https") => true,
            Some("http") if !has_tls_settings => false,
            Some("http") => return Err(Error::Config(format!("TLS settings were given, so write https://{rest}"))),
            Some(other) => return Err(Error::Config(format!("the scheme is http or https, not {other}"))),
        };
        let uri = format!("{}://{rest}", if tls { "https" } else { "http" }).parse::<Uri>().ok();
        let uri = uri.filter(|uri| uri.path() == "/" && !rest.contains('@'));
        let host = uri.as_ref().and_then(Uri::host).map(|host| host.trim_matches(['[', ']']).to_owned());
        let (Some(uri), Some(host)) = (uri, host.filter(|host| !host.is_empty())) else {
            return Err(Error::Config("write the server's address as HOST:PORT or https://HOST:PORT".to_owned()));
        };
        let loopback = host == "localhost" || host.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback());
        if self.token.is_some() && !tls && scheme.is_none() && !loopback {
            return Err(Error::Config(format!(
                "the token would travel unencrypted; write https://{rest}, or http://{rest} if that is meant"
            )));
        }
        let endpoint = Endpoint::from(uri)
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT);
        if !tls {
            return Ok(endpoint);
        }
        // An authority with no certificate would only show later, as a server that is not trusted.
        let marker = b"-----BEGIN CERTIFICATE-----";
        if self.authority.as_ref().is_some_and(|pem| !pem.get_ref().windows(marker.len()).any(|text| text == marker)) {
            return Err(Error::Config("the certificate authority holds no PEM certificate".to_owned()));
        }
        let mut config = ClientTlsConfig::new().timeout(CONNECT_TIMEOUT);
        config = config.domain_name(self.server_name.clone().unwrap_or(host));
        config = match &self.authority {
            Some(authority) => config.ca_certificate(authority.clone()),
            None => config.with_native_roots(),
        };
        if let Some(identity) = &self.identity {
            config = config.identity(identity.clone());
        }
        endpoint.tls_config(config).map_err(|error| Error::Config(format!("cannot set up TLS: {}", root_cause(&error))))
    }

    fn bearer(&self) -> Result<Bearer, Error> {
        let Some(token) = self.token.as_deref().map(str::trim) else { return Ok(Bearer(None)) };
        let is_word = !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
        let header = format!("Bearer {token}").parse::<MetadataValue<Ascii>>().ok().filter(|_| is_word);
        let mut header = header.ok_or_else(|| Error::Config("a token is one word of printable ASCII".to_owned()))?;
        header.set_sensitive(true);
        Ok(Bearer(Some(header)))
    }
}

/// Puts the token on each call.
#[derive(Clone)]
pub(crate) struct Bearer(Option<MetadataValue<Ascii>>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(header) = &self.0 {
            request.metadata_mut().insert("authorization", header.clone());
        }
        Ok(request)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_leaves_the_machine_in_clear_only_on_request() {
        let allowed = |address| Client::builder(address).token("secret").endpoint().is_ok();
        assert!(!allowed("server.example:50051"));
        assert!(["127.0.0.1:1", "[::1]:1", "localhost:1", "http://server.example:50051"].into_iter().all(allowed));
    }

    #[test]
    fn tls_settings_are_never_ignored() {
        assert!(Client::builder("http://localhost:1").tls_server_name("server.example").endpoint().is_err());
    }

    #[test]
    fn debug_output_hides_the_token() {
        assert!(!format!("{:?}", Client::builder("localhost:1").token("secret")).contains("secret"));
    }
}
