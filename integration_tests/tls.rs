//! Tests `--server https://…`, as used for a daemon behind a proxy with TLS.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread;

use openssl::asn1::Asn1Time;
use openssl::ec::{EcGroup, EcKey};
use openssl::error::ErrorStack;
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkey::PKey;
use openssl::ssl::{SslAcceptor, SslMethod};
use openssl::x509::extension::SubjectAlternativeName;
use openssl::x509::{X509, X509Name};

use crate::support::{TestFolder, run_with_input};

/// A server's side of TLS for 127.0.0.1, and the certificate that it signed for itself.
fn self_signed() -> Result<(SslAcceptor, Vec<u8>), ErrorStack> {
    let curve = EcGroup::from_curve_name(Nid::X9_62_PRIME256V1)?;
    let key = PKey::from_ec_key(EcKey::generate(&curve)?)?;
    let mut name = X509Name::builder()?;
    name.append_entry_by_nid(Nid::COMMONNAME, "proxy")?;
    let (name, mut builder) = (name.build(), X509::builder()?);
    builder.set_version(2)?;
    builder.set_subject_name(&name)?;
    builder.set_issuer_name(&name)?;
    builder.set_pubkey(&key)?;
    builder.set_not_before(&*Asn1Time::from_unix(0)?)?;
    builder.set_not_after(&*Asn1Time::days_from_now(1)?)?;
    let context = builder.x509v3_context(None, None);
    let address = SubjectAlternativeName::new()
        .ip("127.0.0.1")
        .build(&context)?;
    builder.append_extension(address)?;
    builder.sign(&key, MessageDigest::sha256())?;
    let certificate = builder.build();
    let mut acceptor = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls())?;
    acceptor.set_private_key(&key)?;
    acceptor.set_certificate(&certificate)?;
    Ok((acceptor.build(), certificate.to_pem()?))
}

#[test]
fn only_a_trusted_certificate_is_spoken_to() {
    let (acceptor, certificate) = self_signed().unwrap();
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
