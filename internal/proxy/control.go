package proxy

import (
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strings"

	"example.com/conform/internal/textfile"
	"example.com/conform/netsim"
)

// maxBody holds the longest impairment.
const maxBody = 64 << 10

// Control returns the proxy's HTTP API. Every success answers with [Stats].
//
//	GET    /stats
//	PUT    /impairment, /impairment/up, /impairment/down   the text form as the body
//	DELETE /clients
func (p *Proxy) Control() http.Handler {
	mux := http.NewServeMux()
	stats := func(w http.ResponseWriter, _ *http.Request) { answer(w, http.StatusOK, p.Stats()) }
	for _, path := range []string{"/{$}", "/stats", "/impairment"} {
		mux.HandleFunc("GET "+path, stats)
	}
	impair := func(apply func(*netsim.Impairment)) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			imp, err := readImpairment(http.MaxBytesReader(w, r.Body, maxBody))
			if err != nil {
				refuse(w, http.StatusBadRequest, err.Error())
				return
			}
			apply(&imp)
			stats(w, r)
		}
	}
	mux.Handle("PUT /impairment", impair(func(imp *netsim.Impairment) { p.Impair(imp, imp) }))
	mux.Handle("PUT /impairment/up", impair(func(imp *netsim.Impairment) { p.Impair(imp, nil) }))
	mux.Handle("PUT /impairment/down", impair(func(imp *netsim.Impairment) { p.Impair(nil, imp) }))
	mux.HandleFunc("DELETE /clients", func(w http.ResponseWriter, r *http.Request) {
		p.DropClients()
		stats(w, r)
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if reason := fromWebPage(r); reason != "" {
			refuse(w, http.StatusForbidden, reason)
			return
		}
		mux.ServeHTTP(w, r)
	})
}

func readImpairment(body io.Reader) (netsim.Impairment, error) {
	data, err := io.ReadAll(body)
	if _, tooLong := errors.AsType[*http.MaxBytesError](err); tooLong {
		return netsim.Impairment{}, errors.New("an impairment may be at most 64 KiB long")
	}
	if err != nil {
		return netsim.Impairment{}, err
	}
	text, err := textfile.Normalize(data)
	if err != nil {
		return netsim.Impairment{}, err
	}
	if strings.TrimSpace(string(text)) == "" {
		return netsim.Impairment{}, errors.New(`the body must be an impairment, such as "delay 40ms loss 1%" or "none"`)
	}
	return netsim.ParseImpairment(string(text))
}

// fromWebPage says why a request may have been made by a web page. The API has
// no page of its own, so any origin is a foreign one. A page that points its
// own name at this address is given away by the Host header.
func fromWebPage(r *http.Request) string {
	if site := r.Header.Get("Sec-Fetch-Site"); len(r.Header["Origin"]) > 0 || site != "" && site != "none" {
		return "web pages may not call this API"
	}
	host, _, err := net.SplitHostPort(r.Host)
	if err != nil {
		host = strings.Trim(r.Host, "[]")
	}
	if _, err := netip.ParseAddr(host); err != nil && !strings.EqualFold(host, "localhost") {
		return "call this API by IP address or as localhost"
	}
	return ""
}

func refuse(w http.ResponseWriter, status int, reason string) {
	answer(w, status, map[string]string{"error": reason})
}

func answer(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	out := json.NewEncoder(w)
	out.SetIndent("", "  ")
	_ = out.Encode(body) // only the caller's going away can fail it
}
