// Demo is a small app with a login, remember me, a password change, API
// tokens, an authenticator app, passkeys, a page that needs a second factor,
// trusted browsers and "log in as". It needs no set-up:
//
//	go run ./examples/demo
//
// Start reading at app.go.
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"
)

const defaultStore = "chilogin-demo.db"

// settings come from the flags and the environment. Secrets are not flags, which other users of the machine can see.
type settings struct {
	addr, store string
	totpKey     string

	oidcIssuer, oidcClient, oidcSecret string
}

func main() {
	s := settings{totpKey: os.Getenv("TOTP_KEY"), oidcSecret: os.Getenv("OIDC_CLIENT_SECRET")}
	flag.StringVar(&s.addr, "addr", "localhost:8080", "`host:port` to listen on")
	flag.StringVar(&s.store, "store", defaultStore, "`where` logins are kept: "+storeChoices)
	flag.StringVar(&s.oidcIssuer, "oidc-issuer", "", "the `URL` of an OpenID Connect provider to log in with")
	flag.StringVar(&s.oidcClient, "oidc-client", "", "the demo's client `ID` at that provider; OIDC_CLIENT_SECRET holds its secret")
	flag.Parse()
	if flag.NArg() > 0 {
		log.Fatal("the demo takes only flags; -help lists them")
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second Ctrl-C ends the process at once
	if err := run(ctx, s, os.Stdout); err != nil {
		log.Fatal(err)
	}
}

// run serves until ctx ends, and then lets the requests in flight finish.
func run(ctx context.Context, s settings, out io.Writer) error {
	listener, err := net.Listen("tcp", s.addr)
	if err != nil {
		return fmt.Errorf("-addr: %w", err)
	}
	defer listener.Close()

	store, closeStore, err := openStore(ctx, s.store)
	if err != nil {
		return fmt.Errorf("-store: %w", err)
	}
	defer closeStore()

	host, _, _ := net.SplitHostPort(s.addr)
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	app, err := newApp(ctx, store, s, port)
	if err != nil {
		return err
	}
	server := &http.Server{Handler: app.routes(), ReadTimeout: 10 * time.Second, IdleTimeout: time.Minute}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()

	fmt.Fprintf(out, "The demo is at http://%s\n", net.JoinHostPort(cmp.Or(host, "localhost"), port))

	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		ctx, cancel := context.WithTimeout(context.Background(), 15*time.Second)
		defer cancel()
		return server.Shutdown(ctx)
	}
}
