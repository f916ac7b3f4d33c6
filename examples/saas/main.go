// Saas shows the whole life of an account in an app with tenants. Its README says what to try.
//
//	go run ./examples/saas
package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"io/fs"
	"log"
	"net/http"
	"net/url"
	"os"
	"time"
)

func main() {
	addr := flag.String("addr", "localhost:8080", "`host:port` to listen on")
	base := flag.String("url", "", "the `address` of which tenants are subdomains, such as https://example.com, if a proxy is in front")
	smtp := flag.String("smtp", "", "`host:port` of a server that sends the mails, which are otherwise printed")
	staff := flag.String("staff", "staff@example.com", "the `address` of a new database's first member of staff")
	flag.Parse()
	log.Fatal(run(context.Background(), *addr, cmp.Or(*base, "http://"+*addr), *smtp, *staff))
}

func run(ctx context.Context, addr, base, smtp, staff string) (err error) {
	s := settings{send: printMail(os.Stdout)}
	if s.base, err = url.Parse(base); err != nil {
		return err
	}
	if smtp != "" {
		s.send, err = sendBySMTP(smtp, "no-reply@"+s.base.Hostname(), os.Getenv("SMTP_USERNAME"), os.Getenv("SMTP_PASSWORD"))
	} else if s.base.Scheme == "https" {
		err = errors.New("a public site needs -smtp, since a printed mail would put a login into its log")
	}
	if err != nil {
		return err
	}
	if s.totpKey, err = readOrMakeKey("saas.key"); err != nil {
		return err
	}
	db, err := openDB(ctx, "saas.db", staff)
	if err != nil {
		return err
	}
	a, err := newApp(db, s)
	if err != nil {
		return err
	}
	log.Printf("Starting on %s and %s", a.originOf("acme"), a.originOf("globex"))
	return (&http.Server{Addr: addr, Handler: a.routes(), ReadTimeout: 10 * time.Second}).ListenAndServe()
}

// readOrMakeKey stands in for your store of secrets. The key is kept out of the database, whose contents it protects.
func readOrMakeKey(file string) ([]byte, error) {
	key, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		key = []byte(rand.Text() + rand.Text())
		err = os.WriteFile(file, key, 0o600)
	}
	return key, err
}
