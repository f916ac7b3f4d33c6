package docs_test

import (
	"crypto/x509"
	"encoding/pem"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/integration/internal/servers"
)

// writeCertificate writes httptest's certificate for loopback with its key, and returns a transport that trusts it.
func writeCertificate(t *testing.T, file string) *http.Transport {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	write(t, file, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))+
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	return server.Client().Transport.(*http.Transport)
}

func TestTutorialsAppRunsBehindItsNginx(t *testing.T) {
	if testing.Short() {
		t.Skip("builds a program and starts nginx")
	}
	nginx, dir := servers.Program(t, "nginx", "nginx", "/usr/sbin/nginx"), servers.Dir(t, "")
	app, backend, front := filepath.Join(dir, "notes"), servers.Loopback(servers.FreePort(t)), servers.Loopback(servers.FreePort(t))
	servers.Run(t, servers.Command{Path: "go", Args: []string{"build", "-o", app, "./tutorial"}, Dir: filepath.Join(root(t), "examples")})
	// This sendmail hands its input to an SMTP server, with Python's own reading of the headers.
	smtp := servers.StartSMTP(t)
	write(t, filepath.Join(dir, "sendmail"), `#!/usr/bin/python3
import email, smtplib, sys
assert sys.argv[1:] == ["-t", "-i"]
smtplib.SMTP("`+smtp.Addr+`").send_message(email.message_from_binary_file(sys.stdin.buffer), "notes@example.com")`)
	if err := os.Chmod(filepath.Join(dir, "sendmail"), 0o700); err != nil {
		t.Fatal(err)
	}
	servers.Start(t, servers.Command{
		Path: app, Args: []string{"-addr", backend, "-url", "https://" + front}, Dir: dir, Env: []string{"PATH=" + dir}, Ready: servers.Listening(backend),
	})

	transport := writeCertificate(t, filepath.Join(dir, "notes.pem"))
	server := regexp.MustCompile("(?s)```nginx\n(.*?)```").FindStringSubmatch(pages(t)[tutorial])[1]
	server = strings.NewReplacer("443", front, "localhost:8080", backend, "/etc/ssl/notes.pem", "notes.pem", "/etc/ssl/notes.key", "notes.pem", "/var/log/nginx/", "").Replace(server)
	write(t, filepath.Join(dir, "nginx.conf"), `daemon off; master_process off; pid nginx.pid; events {}
		http { access_log off; client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t; `+server+"}")
	servers.Start(t, servers.Command{Path: nginx, Args: []string{"-p", dir, "-c", "nginx.conf", "-e", "stderr"}, Ready: servers.Listening(front)})

	// The browser's address differs from the proxy's, so the list of devices shows which of them the app saw.
	const browser = "127.0.0.7"
	transport.DialContext = (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(browser)}}).DialContext
	jar, _ := cookiejar.New(nil)
	post := func(target string, form url.Values, wantPath, wantText string) *url.URL {
		t.Helper()
		res, err := (&http.Client{Jar: jar, Transport: transport}).PostForm(target, form)
		if err != nil {
			t.Fatal(err)
		}
		defer res.Body.Close()
		if body, _ := io.ReadAll(res.Body); res.Request.URL.Path != wantPath || !strings.Contains(string(body), wantText) {
			t.Fatalf("got %d at %v:\n%s", res.StatusCode, res.Request.URL, body)
		}
		return res.Request.URL
	}
	post("https://"+front+"/auth/email/sign-up?next=/auth/devices", url.Values{"address": {"ada@example.com"}}, "/auth/email/code", "")
	link, token, _ := strings.Cut(regexp.MustCompile(`https://\S+`).FindString(smtp.Take("Create your account").Text), "?token=")
	form := post(link+"?token="+token, url.Values{"token": {token}}, "/password", "ada@example.com")
	post(form.String(), url.Values{"account": {"1"}, "password": {"correct horse battery"}}, "/auth/devices", browser)
	if logged, _ := os.ReadFile(filepath.Join(dir, "notes.log")); !strings.Contains(string(logged), "/auth/email/link") || strings.Contains(string(logged), token) {
		t.Errorf("the access log is:\n%s", logged)
	}
	for _, cookie := range jar.Cookies(form) {
		if !strings.HasPrefix(cookie.Name, "__Host-") {
			t.Errorf("the cookie %s is not a secure one", cookie.Name)
		}
	}
}
