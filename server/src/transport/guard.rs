//! Stands before every route, gRPC or HTTP: authenticates the request, counts it against the limit on calls, and
//! hands its [`Caller`](crate::access::Caller) on as an extension. Only health is open.

use std::time::Duration;

use axum::{body::to_bytes, extract::Request, http::header, response::Response};
use tokio::{
    sync::{Semaphore, SemaphorePermit},
    time::timeout,
};
use tonic::transport::server::{TcpConnectInfo, TlsConnectInfo};

use crate::{
    access::Access,
    error::{Result, refuse},
    http::{Browsers, HEALTH_PATH, is_grpc, refusal},
    metrics::Observed,
};

/// The paths that need no credentials.
const OPEN: [&str; 3] = ["/grpc.health.v1.Health/Check", "/grpc.health.v1.Health/Watch", HEALTH_PATH];

/// How much of a refused HTTP request's body is read, and for how long.
const DISCARD_BYTES: usize = 16 << 10;
const DISCARD_TIME: Duration = Duration::from_secs(1);

pub struct Guard {
    access: Access,
    browsers: Browsers,
    calls: Semaphore,
}

impl Guard {
    pub fn new(access: Access, browsers: Browsers, max_calls: usize) -> Guard {
        Guard { access, browsers, calls: Semaphore::new(max_calls) }
    }

    /// Passes the request on to `next`, unless it is refused.
    pub async fn pass<F: Future<Output = Response>>(
        &self,
        mut request: Request,
        next: impl FnOnce(Request) -> F,
    ) -> Response {
        if OPEN.contains(&request.uri().path()) {
            return next(request).await;
        }
        let observed = Observed::start(request.uri().path());
        observed.finish(match self.admit(&mut request) {
            Ok(_call) => next(request).await,
            Err(error) => {
                let response = refusal(&request, error);
                // HTTP/2 resets a stream whose body was not read, and curl then reports the reset, not the refusal.
                if !is_grpc(request.headers()) {
                    timeout(DISCARD_TIME, to_bytes(request.into_body(), DISCARD_BYTES)).await.ok();
                }
                response
            }
        })
    }

    fn admit(&self, request: &mut Request) -> Result<SemaphorePermit<'_>> {
        self.browsers.check(request)?;
        let tls = request.extensions().get::<TlsConnectInfo<TcpConnectInfo>>();
        let has_certificate = tls.and_then(TlsConnectInfo::peer_certs).is_some_and(|chain| !chain.is_empty());
        // Taken out, so that nothing further in can log it.
        let authorization = request.headers_mut().remove(header::AUTHORIZATION);
        let caller = self.access.authenticate(authorization.as_ref().map(|value| value.as_bytes()), has_certificate)?;
        request.extensions_mut().insert(caller);
        match self.calls.try_acquire() {
            Ok(call) => Ok(call),
            Err(_) => refuse!(Overloaded, "too many calls are under way (--max-calls); try again shortly"),
        }
    }
}
