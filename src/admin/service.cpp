#include "admin/service.h"

#include <openssl/evp.h>

#include "admin/embedded.h"
#include "base/address.h"
#include "base/chart_js.h"
#include "base/split.h"
#include "sigv4/sha256.h"

namespace farcache::admin {
namespace {

constexpr int kUnauthorized = 401;
constexpr int kMethodNotAllowed = 405;
constexpr const char* kJavaScript = "text/javascript; charset=utf-8";

std::string basic_password(std::string_view base64) {
  std::string plain(base64.size(), '\0');
  EVP_DecodeBlock(reinterpret_cast<unsigned char*>(plain.data()),
                  reinterpret_cast<const unsigned char*>(base64.data()),
                  static_cast<int>(base64.size()));
  std::string_view credentials = plain;
  take_until(credentials, ':');
  return std::string(take_until(credentials, '\0'));  // Padding decodes as zero bytes.
}

bool presents_token(std::string_view authorization, const std::string& token) {
  const std::string scheme = to_lower(take_until(authorization, ' '));
  std::string offered;
  if (scheme == "bearer") offered = trim(authorization);
  if (scheme == "basic") offered = basic_password(trim(authorization));
  return sigv4::sha256(token).matches_hex(sigv4::sha256(offered).hex());
}

bool names_loopback(std::string_view host) {
  Result<Address> address = parse_address(std::string(host) + ":80");
  if (!address) address = parse_address(host);
  return address && address->reachable().is_loopback();
}

}  // namespace

struct Service::Page {
  int status = 200;
  std::string body;
  const char* type = "text/plain; charset=utf-8";
};

void Service::set_token(std::string token) {
  const std::lock_guard lock(mutex_);
  token_ = std::move(token);
}

std::optional<Service::Page> Service::refusal(const http::Request& request) const {
  const std::lock_guard lock(mutex_);
  if (token_.empty()) {
    if (names_loopback(request.header("host").value_or("localhost"))) return std::nullopt;
    return Page{403, "Use 127.0.0.1 or localhost as the host, or set admin_token.\n"};
  }
  if (presents_token(request.header("authorization").value_or(""), token_)) return std::nullopt;
  return Page{kUnauthorized, "Give the admin_token as a bearer token, or as the password.\n"};
}

Task<Service::Page> Service::page_for(const http::Request& request) {
  const std::string_view path = request.path;
  if (request.method != "GET" && request.method != "HEAD") {
    co_return Page{kMethodNotAllowed, "This is the admin port; it serves only GET and HEAD.\n"};
  }
  if (path == "/healthz") co_return serving_ ? Page{200, "ok\n"} : Page{503, "not serving\n"};
  if (std::optional<Page> refused = refusal(request)) co_return std::move(*refused);

  if (path == "/metrics" || path == "/status") {
    const Snapshot snapshot = co_await monitor_.snapshot();
    if (path == "/status") {
      co_return Page{200, status_json(snapshot, monitor_.hottest()), "application/json"};
    }
    co_return Page{200, prometheus_text(snapshot), "text/plain; version=0.0.4; charset=utf-8"};
  }
  if (path == "/history")
    co_return Page{200, history_json(monitor_.histories()), "application/json"};

  const auto file = [](std::string_view body, const char* type) {
    return Page{200, std::string(body), type};
  };
  if (path == "/") co_return file(embedded::dashboard_html(), "text/html; charset=utf-8");
  if (path == "/dashboard.css")
    co_return file(embedded::dashboard_css(), "text/css; charset=utf-8");
  if (path == "/dashboard.js") co_return file(embedded::dashboard_js(), kJavaScript);
  if (path == "/chart.js") co_return file(embedded::chart_js(), kJavaScript);
  co_return Page{404, "Not found. The admin port has /, /healthz, /status and /metrics.\n"};
}

Task<> Service::handle(http::Exchange& exchange) {
  const Page page = co_await page_for(exchange.request());
  exchange.add_header("Content-Type", page.type);
  exchange.add_header("Cache-Control", "no-store");
  exchange.add_header("X-Content-Type-Options", "nosniff");
  exchange.add_header("Content-Security-Policy",
                      "default-src 'self'; img-src data:; frame-ancestors 'none'");
  if (page.status == kMethodNotAllowed) exchange.add_header("Allow", "GET, HEAD");
  if (page.status == kUnauthorized) {
    exchange.add_header("WWW-Authenticate", "Basic realm=\"farcache\"");
  }
  // A client that has gone needs no further answer.
  std::ignore = co_await exchange.respond(page.status, page.body);
}

}  // namespace farcache::admin
