// Certificates made by the openssl command, good for one day.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { newFolder } from "./repositories.js";

/** Without `issuer` it is an authority. Gives the PEM text as `cert` and `key`, and their paths. */
export function certificate(name, issuer, hosts = "IP:127.0.0.1") {
  const folder = newFolder();
  const [certPath, keyPath] = [join(folder, "cert.pem"), join(folder, "key.pem")];
  const signed = issuer ? ["-CA", issuer.certPath, "-CAkey", issuer.keyPath, "-addext", `subjectAltName=${hosts}`] : [];
  const newKey = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", keyPath];
  execFileSync(
    "openssl",
    ["req", "-x509", "-days", "1", "-subj", `/CN=${name}`, ...newKey, ...signed, "-out", certPath],
    { stdio: "pipe" },
  );
  return { certPath, keyPath, cert: readFileSync(certPath, "utf8"), key: readFileSync(keyPath, "utf8") };
}
