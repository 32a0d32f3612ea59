//! Stands before every route, gRPC or HTTP: authenticates the request, counts it against the limit on calls, and
//! hands its [`Caller`](crate::access::Caller) on as an extension. Only health is open.

use std::sync::Arc;

use axum::{
    Router,
    extract::{Request, State},
    http::header,
    middleware::{Next, from_fn_with_state},
    response::Response,
};
use tokio::sync::{Semaphore, SemaphorePermit};
use tonic::transport::server::{TcpConnectInfo, TlsConnectInfo};

use crate::{
    access::Access,
    error::{Result, refuse},
    http::{Browsers, HEALTH_PATH, refusal},
    metrics::Observed,
};

/// The paths that need no credentials.
const OPEN: [&str; 3] = ["/grpc.health.v1.Health/Check", "/grpc.health.v1.Health/Watch", HEALTH_PATH];

struct Guard {
    access: Access,
    browsers: Browsers,
    calls: Semaphore,
}

pub fn around(router: Router, access: Access, browsers: Browsers, max_calls: usize) -> Router {
    let cors = browsers.cors();
    cors(
        router.layer(from_fn_with_state(Arc::new(Guard { access, browsers, calls: Semaphore::new(max_calls) }), guard)),
    )
}

async fn guard(State(guard): State<Arc<Guard>>, mut request: Request, next: Next) -> Response {
    if OPEN.contains(&request.uri().path()) {
        return next.run(request).await;
    }
    let observed = Observed::start(request.uri().path());
    observed.finish(match guard.admit(&mut request) {
        Ok(_call) => next.run(request).await,
        Err(error) => refusal(&request, error),
    })
}

impl Guard {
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
