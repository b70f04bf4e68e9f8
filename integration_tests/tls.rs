//! Tests `--server https://…`, as used for a daemon behind a proxy with TLS.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread;

use openssl::ssl::{SslAcceptor, SslMethod};

use crate::support::certificate::self_signed;
use crate::support::{TestFolder, run_with_input};

#[test]
fn only_a_trusted_certificate_is_spoken_to() {
    let (key, certificate) = self_signed().unwrap();
    let mut acceptor = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls()).unwrap();
    acceptor.set_private_key(&key).unwrap();
    acceptor.set_certificate(&certificate).unwrap();
    let (acceptor, certificate) = (acceptor.build(), certificate.to_pem().unwrap());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("https://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        let mut sessions = listener
            .incoming()
            .flatten()
            .map(|stream| acceptor.accept(stream));
        let mut stream = sessions.find_map(Result::ok).unwrap();
        let mut head = BufReader::new(&mut stream).lines();
        head.find(|line| line.as_ref().unwrap().is_empty());
        let reply = b"HTTP/1.1 200 OK\r\nContent-Length: 13\r\n\r\n{\"graphs\":[]}";
        stream.write_all(reply).unwrap();
    });
    let folder = TestFolder::new();
    folder.write("trusted.pem", str::from_utf8(&certificate).unwrap());
    let mut list = folder.seine(&["graph", "list", "--format", "json", "--server", &url]);
    run_with_input(&mut list, b"").assert_refused(1, "certificate");
    assert_eq!(
        run_with_input(list.env("SSL_CERT_FILE", "trusted.pem"), b"").success(),
        "[]\n"
    );
}
