/** As much of Kubernetes' API as Helm's `lookup` and the relay's init container read. It listens on loopback. */
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";

const plural = (kind) => `${kind.toLowerCase().replace(/y$/, "ie")}s`;
const baseOf = (apiVersion) => (apiVersion === "v1" ? "/api/v1" : `/apis/${apiVersion}`);

export class KubeApi {
  token = "a-service-account-token";
  paths = new Map([
    ["/version", { major: "1", minor: "33", gitVersion: "v1.33.0" }],
    ["/api", { kind: "APIVersions", versions: ["v1"] }],
    ["/apis", { kind: "APIGroupList", apiVersion: "v1", groups: [] }],
  ]);

  static async start(authority, host) {
    const api = Object.assign(new KubeApi(), { host, ca: authority.ca });
    const { key, cert, folder } = authority.issue("kubernetes", `IP:${host}`);
    api.server = createServer({ key, cert }, ({ url, headers }, response) => {
      const found = api.paths.get(url.split("?")[0]);
      const code = headers.authorization !== `Bearer ${api.token}` ? 401 : found ? 200 : 404;
      const failure = {
        kind: "Status",
        apiVersion: "v1",
        status: "Failure",
        reason: code === 404 ? "NotFound" : "",
        code,
      };
      response
        .writeHead(code, { "Content-Type": "application/json" })
        .end(JSON.stringify(code === 200 ? found : failure));
    });
    await once(api.server.listen(0, host), "listening");
    const { port } = api.server.address();
    api.env = { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: String(port) };
    const config = {
      ...{ apiVersion: "v1", kind: "Config", "current-context": "test" },
      clusters: [
        { name: "test", cluster: { server: `https://${host}:${port}`, "certificate-authority": authority.file } },
      ],
      users: [{ name: "test", user: { token: api.token } }],
      contexts: [{ name: "test", context: { cluster: "test", user: "test" } }],
    };
    writeFileSync((api.kubeconfig = join(folder, "kubeconfig")), JSON.stringify(config));
    return api;
  }

  /** Has discovery list an object's kind. */
  know({ apiVersion, kind, metadata }) {
    const base = baseOf(apiVersion);
    if (!this.paths.has(base)) {
      this.paths.set(base, { kind: "APIResourceList", groupVersion: apiVersion, resources: [] });
      const [name, version] = apiVersion.split("/");
      const only = { groupVersion: apiVersion, version };
      if (version) this.paths.get("/apis").groups.push({ name, versions: [only], preferredVersion: only });
    }
    const { resources } = this.paths.get(base);
    if (!resources.some((resource) => resource.kind === kind))
      resources.push({ name: plural(kind), kind, namespaced: "namespace" in metadata, verbs: ["get"] });
  }

  put(object) {
    const { namespace, name } = object.metadata;
    const scope = namespace ? `/namespaces/${namespace}` : "";
    this.paths.set(`${baseOf(object.apiVersion)}${scope}/${plural(object.kind)}/${name}`, object);
  }

  putNode(name, addresses, annotations = {}) {
    const status = { addresses: Object.entries(addresses).map(([type, address]) => ({ type, address })) };
    this.put({ apiVersion: "v1", kind: "Node", metadata: { name, annotations }, status });
  }

  close() {
    this.server.close().closeAllConnections();
  }
}
