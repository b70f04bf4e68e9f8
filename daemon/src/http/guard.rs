//! The middleware that every request passes through. It checks the bearer token, refuses requests
//! that a web page from another origin makes (CSRF and DNS rebinding), and counts the response.

use std::net::IpAddr;

use actix_web::body::{BoxBody, MessageBody};
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::header::{AUTHORIZATION, HOST, HeaderMap, ORIGIN};
use actix_web::http::uri::Authority;
use actix_web::http::{ConnectionType, Method, StatusCode};
use actix_web::middleware::Next;
use actix_web::web::Data;
use actix_web::{Error, ResponseError};
use seine_actors::{ErrorCode, QueryError};
use seine_ops::config::HttpConfig;
use seine_ops::metrics::HTTP;
use subtle::ConstantTimeEq;

use super::HttpState;
use super::connection::RequestInProgress;
use super::error::{ApiError, explain_wrong_method};

/// The routes that need no token and accept any `Host`, because an orchestrator's probes send
/// neither.
const OPEN_PATHS: [&str; 2] = ["/healthz", "/readyz"];

pub(super) async fn authorise(
    state: Data<HttpState>,
    request: ServiceRequest,
    next: Next<BoxBody>,
) -> Result<ServiceResponse<impl MessageBody>, Error> {
    let in_progress = RequestInProgress::begin(request.request());
    let is_open = request.method() == Method::GET && OPEN_PATHS.contains(&request.path());
    let mut response = match check(request.headers(), &state.config.get().http) {
        Err(refusal) if !is_open => request.into_response(refusal.error_response()),
        _ => explain_wrong_method(next.call(request).await?),
    };
    // The label is the route's pattern: the path is the client's text, and so has unbounded values.
    let route = response.request().match_pattern();
    let status = response.status();
    let labels = [route.as_deref().unwrap_or("none"), status.as_str()];
    HTTP.responses.increment(labels, 1);
    if !in_progress.keeps_alive() {
        let head = response.response_mut().head_mut();
        head.set_connection_type(ConnectionType::Close);
    }
    Ok(response.map_body(|_, body| in_progress.answer(body)))
}

/// Refuses a client without the token, and a request that a web page from another origin makes.
pub(super) fn check(headers: &HeaderMap, config: &HttpConfig) -> Result<(), ApiError> {
    let text = |name| (headers.get(name)).map(|value| value.to_str().unwrap_or_default());
    let is_allowed = |authority: &str| {
        let named = |host: String| {
            (config.allowed_hosts.iter()).any(|name| name.eq_ignore_ascii_case(&host))
        };
        host_of(authority).is_some_and(named)
    };
    let forbidden = |reason| Err(ApiError::new(StatusCode::FORBIDDEN, "forbidden", reason));
    match &config.token {
        Some(token) if !offers(headers, token) => {
            let advice = "send the header `Authorization: Bearer TOKEN`";
            return Err(QueryError::new(ErrorCode::Unauthorized, advice).into());
        }
        // In DNS rebinding, a hostile page points its own name at loopback. Its requests then count as
        // same-origin and carry no `Origin`, but `Host` still has that name.
        None if text(HOST).is_some_and(|host| !is_loopback(host) && !is_allowed(host)) => {
            return forbidden("`Host` is neither a loopback name nor in http.allowed_hosts");
        }
        _ => {}
    }
    let is_foreign = match text(ORIGIN) {
        Some(origin) => (origin.split_once("://"))
            .is_none_or(|(_, origin)| Some(origin) != text(HOST) && !is_allowed(origin)),
        // An image or a script is fetched with no `Origin`.
        None => (headers.get("sec-fetch-site"))
            .is_some_and(|site| site != "none" && site != "same-origin"),
    };
    if is_foreign {
        return forbidden(
            "the request comes from a web page whose host is not in http.allowed_hosts",
        );
    }
    Ok(())
}

/// Whether the `Authorization` header holds the token. The comparison takes constant time.
fn offers(headers: &HeaderMap, token: &str) -> bool {
    const SCHEME: &[u8] = b"bearer ";

    let header = headers.get(AUTHORIZATION);
    let offer = header.and_then(|header| header.as_bytes().split_at_checked(SCHEME.len()));
    offer.is_some_and(|(scheme, offered)| {
        scheme.eq_ignore_ascii_case(SCHEME) && offered.trim_ascii().ct_eq(token.as_bytes()).into()
    })
}

/// The host in `host:port`, without the brackets of an IPv6 address.
fn host_of(authority: &str) -> Option<String> {
    let parsed: Authority = authority
        .parse()
        .ok()
        .filter(|_| !authority.contains('@'))?;
    Some(parsed.host().trim_matches(['[', ']']).to_owned())
}

fn is_loopback(authority: &str) -> bool {
    host_of(authority).is_some_and(|host| {
        host.eq_ignore_ascii_case("localhost")
            || (host.parse()).is_ok_and(|address: IpAddr| address.is_loopback())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_names_of_loopback_are_loopback() {
        for host in ["localhost", "LocalHost:1", "127.0.0.9:7474", "[::1]:80"] {
            assert!(is_loopback(host), "{host}");
        }
        for host in ["", "localhost.example", "127.0.0.1.example", "x@localhost"] {
            assert!(!is_loopback(host), "{host}");
        }
    }
}
