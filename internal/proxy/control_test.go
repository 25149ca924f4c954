package proxy_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"example.com/conform/internal/proxy"
)

func call(p *proxy.Proxy, method, path, body string, headers ...string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(method, "http://127.0.0.1:8474"+path, strings.NewReader(body))
	for i := 0; i < len(headers); i += 2 {
		if r.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			r.Host = headers[i+1]
		}
	}
	w := httptest.NewRecorder()
	p.Control().ServeHTTP(w, r)
	return w
}

func TestControlChangesWhatHappensToPackets(t *testing.T) {
	server, client := newSocket(t), newSocket(t)
	p := start(t, server.LocalAddr(), proxy.Config{})
	call(p, "PUT", "/impairment", "\xef\xbb\xbfLOSS 100%\r\n", "Host", "localhost:8474")
	client.send("lost", p.Addr())
	await(t, p, "the loss", func(s proxy.Stats) bool { return s.Up.Fates["lost"] == 1 })
	call(p, "PUT", "/impairment/up", "none", "Host", "[::1]")
	client.send("through", p.Addr())
	server.expect(t, "through")
	call(p, "PUT", "/impairment/down", "delay 1ms slice 3")
	call(p, "DELETE", "/clients", "")
	client.send("again", p.Addr())
	server.expect(t, "again")

	var s proxy.Stats
	w := call(p, "GET", "/stats", "", "Sec-Fetch-Site", "none")
	if err := json.Unmarshal(w.Body.Bytes(), &s); err != nil || s.Format != 1 || s.Accepted != 2 || s.Up.Fates["delivered"] != 2 ||
		!s.Up.Impairment.IsZero() || s.Down.Impairment.String() != "delay 1ms slice 3" || len(s.Down.Unused) != 1 {
		t.Errorf("%s, %v", w.Body, err)
	}
}

func TestControlRefuses(t *testing.T) {
	p := start(t, newSocket(t).LocalAddr(), proxy.Config{})
	for _, c := range []struct {
		method, body string
		headers      []string
		status       int
		reason       string
	}{
		{"PUT", "partition", []string{"Origin", "https://example.com"}, http.StatusForbidden, "web pages"},
		{"PUT", "partition", []string{"Origin", "null"}, http.StatusForbidden, "web pages"},
		{"OPTIONS", "", []string{"Origin", "http://127.0.0.1:3000"}, http.StatusForbidden, "web pages"},
		{"GET", "", []string{"Sec-Fetch-Site", "same-site"}, http.StatusForbidden, "web pages"},
		{"GET", "", []string{"Host", "example.com:8474"}, http.StatusForbidden, "by IP address"},
		{"POST", "partition", nil, http.StatusMethodNotAllowed, ""},
		{"PUT", " \n", nil, http.StatusBadRequest, "must be an impairment"},
		{"PUT", "los 1%", nil, http.StatusBadRequest, "did you mean"},
		{"PUT", strings.Repeat("partition ", 1<<16), nil, http.StatusBadRequest, "64 KiB"},
	} {
		w := call(p, c.method, "/impairment", c.body, c.headers...)
		if w.Code != c.status || !strings.Contains(w.Body.String(), c.reason) || !p.Stats().Up.Impairment.IsZero() {
			t.Errorf("%s %.20q %v: %d %s", c.method, c.body, c.headers, w.Code, w.Body)
		}
	}
}
