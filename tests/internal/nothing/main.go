// Command nothing answers every request with 200. In the benchmark it is both the backend and the auth service to beat.
// At /vouch it also sends the headers that auth must, and at /stream an event stream. With two arguments it is a reverse
// proxy that checks nothing, and with none a stdio MCP server that does as little.
//
//	nothing ADDRESS TLS-ADDRESS CERTIFICATE KEY
//	nothing ADDRESS BACKEND-ADDRESS
package main

import (
	"io"
	"log"
	"net/http"
	"os"
)

func main() {
	switch len(os.Args) {
	case 1:
		serveStdio()
	case 3:
		log.Fatal(http.ListenAndServe(os.Args[1], newProxy(os.Args[2])))
	default:
		go func() {
			log.Fatal(http.ListenAndServeTLS(os.Args[2], os.Args[3], os.Args[4], http.HandlerFunc(answer)))
		}()
		log.Fatal(http.ListenAndServe(os.Args[1], http.HandlerFunc(answer)))
	}
}

func answer(w http.ResponseWriter, r *http.Request) {
	switch r.URL.Path {
	case "/vouch": // The caller's token is about as long as the statement that auth sends.
		w.Header().Set("X-User-Id", "github-1001")
		w.Header().Set("X-User-Name", "user1")
		w.Header().Set("X-Auth-Token", r.Header.Get("Authorization"))
	case "/stream":
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set("Content-Type", "text/event-stream")
		for range 3 {
			_, _ = io.WriteString(w, `data: {"jsonrpc":"2.0","method":"notifications/progress","params":{"progressToken":1,"progress":1}}`+"\n\n")
			_ = http.NewResponseController(w).Flush()
		}
		_, _ = io.WriteString(w, `data: {"jsonrpc":"2.0","id":1,"result":{"content":[]}}`+"\n\n")
	}
}
