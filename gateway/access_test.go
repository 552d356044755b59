package gateway

import (
	"bytes"
	"log/slog"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
)

// eachEndpoint calls visit with a request line for every endpoint.
func eachEndpoint(visit func(pattern, method, line string, e endpoint)) {
	wildcard := regexp.MustCompile(`\{[^}]*\}`)
	for _, routes := range []map[string]route{beeRoutes, otherRoutes} {
		for pattern, r := range routes {
			for method, e := range r {
				visit(pattern, method, method+" "+wildcard.ReplaceAllString(strings.TrimSuffix(pattern, "{$}"), strings.Repeat("12", 32)), e)
			}
		}
	}
}

func TestWhoMayDoWhat(t *testing.T) {
	const token = "Authorization: Bearer secret"
	for name, test := range map[string]struct {
		opts            Options
		headers         []string
		private, writes int // the status of a refusal, or 0
	}{
		"a local client":        {Options{}, nil, 0, 0},
		"our own page":          {Options{}, []string{"Sec-Fetch-Site: same-origin"}, 0, 0},
		"another site":          {Options{}, []string{"Sec-Fetch-Site: cross-site"}, 403, 403},
		"another port":          {Options{}, []string{"Sec-Fetch-Site: same-site"}, 403, 403},
		"an old browser":        {Options{}, []string{"Origin: https://example.com"}, 403, 403},
		"an uploaded page":      {Options{}, []string{"Origin: null"}, 403, 403},
		"a rebound name":        {Options{}, []string{"Host: example.com", "Sec-Fetch-Site: same-origin"}, 403, 403},
		"a proxy":               {Options{}, []string{"X-Forwarded-For: 192.0.2.1"}, 403, 403},
		"another proxy":         {Options{}, []string{"X-Real-IP: 192.0.2.1"}, 403, 403},
		"no token":              {Options{Token: "secret"}, nil, 401, 401},
		"a wrong token":         {Options{Token: "secrets"}, []string{token}, 401, 401},
		"the token":             {Options{Token: "secret"}, []string{token, "Host: example.com"}, 0, 0},
		"the token as password": {Options{Token: "secret"}, []string{"Authorization: Basic OnNlY3JldA=="}, 0, 0},
		"read-only":             {Options{ReadOnly: true}, nil, 403, 403},
		"read-only, with token": {Options{ReadOnly: true, Token: "secret"}, []string{token}, 0, 403},
	} {
		r := newRig(t, test.opts)
		eachEndpoint(func(pattern, method, line string, _ endpoint) {
			want := 0
			if method != get {
				want = test.writes
			} else if regexp.MustCompile(`pins|tags|stamps|status|catalogue|overview|usage|find|files|check`).MatchString(pattern) {
				want = test.private
			}
			got := r.do(line, nil, test.headers...).status
			if got != 401 && got != 403 {
				got = 0
			}
			if got != want {
				t.Errorf("%s: %s %s was refused with %d, want %d", name, method, pattern, got, want)
			}
		})
		if test.writes != 0 && len(r.chunks.Addresses()) > 0 {
			t.Errorf("%s wrote", name)
		}
	}
}

func TestWithoutATokenARemoteClientCannotWrite(t *testing.T) {
	w := httptest.NewRecorder()
	newRig(t, Options{}).ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), post, "http://localhost/bytes", nil))
	if w.Code != 403 {
		t.Errorf("status %d", w.Code)
	}
}

func TestLogsAndMetricsHoldNoSecret(t *testing.T) {
	var log bytes.Buffer
	r := newRig(t, Options{Token: "tok3n", Logger: slog.New(slog.NewJSONHandler(&log, nil))})
	auth := "Authorization: Bearer tok3n"
	ref := r.upload("/bzz?name=diary.txt", []byte("dear"), "Swarm-Encrypt: true", "Swarm-Pin: true", auth)
	for _, line := range []string{"GET /bzz/%/diary.txt", "GET /bzz/%", "GET /bytes/%x", "GET /typo/%", "POST /pins/%", "GET /chunks/%", "GET /propolis/v1/check/%"} {
		r.do(strings.Replace(line, "%", ref.String(), 1), nil, auth)
	}
	r.chunks.Delete(r.chunks.Addresses()...)
	if _, err := r.Scrub(t.Context()); err != nil {
		t.Fatal(err)
	}
	metrics := string(r.expect(200, "GET /metrics", nil).body)
	r.server.Close()

	for _, secret := range []string{ref.String()[64:], "diary", "tok3n"} {
		if strings.Contains(log.String()+metrics, secret) {
			t.Errorf("%s shows in\n%s", secret, &log)
		}
	}
	if !strings.Contains(log.String(), ref.Address().String()) ||
		!strings.Contains(metrics, `propolis_requests_total{code="201",method="POST",route="/bzz"} 1`) ||
		!strings.Contains(metrics, `propolis_scrub_references{status="lost"} 1`) {
		t.Errorf("something is missing from\n%s%s", &log, metrics)
	}
}
