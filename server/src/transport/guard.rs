//! Stands before every route, gRPC or HTTP: authenticates the request, counts it against the limit on calls, and
//! hands its [`Caller`](crate::access::Caller) on as an extension. Only health is open.

use std::sync::Arc;

use axum::{
    Router,
    extract::{Request, State},
    http::{StatusCode, header},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
};
use packsketch_proto::Reason;
use tokio::sync::{Semaphore, SemaphorePermit};
use tonic::{
    Status,
    transport::server::{TcpConnectInfo, TlsConnectInfo},
};

use crate::{
    access::Access,
    error::{Error, Result, refuse},
};

/// The paths that need no credentials.
const OPEN: [&str; 2] = ["/grpc.health.v1.Health/Check", "/grpc.health.v1.Health/Watch"];

struct Guard {
    access: Access,
    calls: Semaphore,
}

pub fn around(router: Router, access: Access, max_calls: usize) -> Router {
    router.layer(from_fn_with_state(Arc::new(Guard { access, calls: Semaphore::new(max_calls) }), guard))
}

async fn guard(State(guard): State<Arc<Guard>>, mut request: Request, next: Next) -> Response {
    if OPEN.contains(&request.uri().path()) {
        return next.run(request).await;
    }
    match guard.admit(&mut request) {
        Ok(_call) => next.run(request).await,
        Err(error) => refusal(&request, error),
    }
}

impl Guard {
    fn admit(&self, request: &mut Request) -> Result<SemaphorePermit<'_>> {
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

fn refusal(request: &Request, error: Error) -> Response {
    let content_type = request.headers().get(header::CONTENT_TYPE);
    if content_type.is_some_and(|value| value.as_bytes().starts_with(b"application/grpc")) {
        return Status::from(error).into_http();
    }
    match error.reason {
        Reason::Unauthenticated => {
            (StatusCode::UNAUTHORIZED, [(header::WWW_AUTHENTICATE, "Bearer")], error.message).into_response()
        }
        _ => (StatusCode::TOO_MANY_REQUESTS, error.message).into_response(),
    }
}
