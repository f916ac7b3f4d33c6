package browsertest_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/internal/browsertest"
)

const site = "https://app.test"

// app sets the cookie in a query's "set" and redirects to /next. Otherwise it describes the request.
var app = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	if cookie := r.URL.Query().Get("set"); cookie != "" {
		w.Header().Set("Set-Cookie", strings.ReplaceAll(cookie, ",", ";"))
		http.Redirect(w, r, "/next", http.StatusSeeOther)
		return
	}
	body, _ := io.ReadAll(r.Body)
	fmt.Fprintf(w, "%s %s [%s] %d %s", r.Method, r.RequestURI, r.Header.Get("Cookie"), r.ContentLength, body)
})

func TestHandlerSeesWhatAServerWould(t *testing.T) {
	server := httptest.NewServer(app)
	defer server.Close()
	inProcess := browsertest.InProcess(t, site, app)
	inProcess.FollowsRedirects = true
	for _, b := range []*browsertest.Browser{browsertest.New(t, server.URL), &inProcess} {
		b.Post("/?set=a=1").Is(200, "/next", "GET /next [a=1] 0")
		b.PostAndDrop("/?set=a=2")
		b.Post("/form?a", "name", "a b").Want(200, "POST /form?a [a=1] 8 name=a+b")
		b.Do(b.JSON("/", []int{1})).Want(200, "3 [1]")
		b.Do(b.Request(http.MethodPut, "/", "", io.MultiReader(strings.NewReader("stream")))).Want(200, "-1 stream")

		other := b.Copy()
		b.SetCookie("a", "")
		if b.Cookie("a") != "" || other.Cookie("a") != "1" {
			t.Errorf("the browser has %v, and its copy %v", b.Cookies(), other.Cookies())
		}
	}
}

func TestHandlerSeesATargetAsItWasWritten(t *testing.T) {
	b := browsertest.InProcess(t, site, app)
	b.Get(`/a#/../"b`).Want(200, `GET /a#/../"b [`)
}

func TestOnlyAHoardSendsAnExpiredCookie(t *testing.T) {
	for want, jar := range map[string]http.CookieJar{"[]": browsertest.NewJar(), "[a=1]": browsertest.Hoard{}} {
		synctest.Test(t, func(t *testing.T) {
			b := browsertest.InProcess(t, site, app)
			b.Jar = jar
			if got := b.Get("/?set=a=1,Max-Age=60"); got.Location().String() != site+"/next" || len(got.Cookies()) != 1 {
				got.Fatalf("want a cookie, and a redirect to /next")
			}
			b.Get("/").Want(200, "[a=1]")
			time.Sleep(time.Minute)
			b.Get("/").Want(200, want)
			b.Get("/?set=a=1,Max-Age=0")
			b.Get("/").Want(200, "[]")
		})
	}
}

func TestBodyIsHeldOnceAndAfterTheHandlerHasBegun(t *testing.T) {
	var steps string
	b := browsertest.InProcess(t, site, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		steps += "served "
		app(w, r)
	}))
	b.HoldBody = func() { steps += "held " }
	b.Post("/", "a", "1").Want(200, "3 a=1")
	if b.Post("/", "a", "1"); steps != "served held served " {
		t.Error(steps)
	}
}

// A doomedTest notes that it was ended.
type doomedTest struct {
	testing.TB
	failed bool
}

func (t *doomedTest) Fatalf(string, ...any) { t.failed = true; runtime.Goexit() }

func TestEveryCheckCanFail(t *testing.T) {
	for name, check := range map[string]func(browsertest.Response){
		"status":   func(r browsertest.Response) { r.Want(404) },
		"text":     func(r browsertest.Response) { r.Want(200, "GET", "POST") },
		"path":     func(r browsertest.Response) { r.Is(200, "/other") },
		"page":     func(r browsertest.Response) { r.Is(200, "/", "POST") },
		"Lacks":    func(r browsertest.Response) { r.Lacks("POST", "GET") },
		"Find":     func(r browsertest.Response) { r.Find("(POST)") },
		"Resolve":  func(r browsertest.Response) { r.Resolve(":") },
		"Location": func(r browsertest.Response) { r.Location() },
		"Decode":   func(r browsertest.Response) { browsertest.Decode[any](r) },
	} {
		doomed, done := &doomedTest{TB: t}, make(chan struct{})
		b := browsertest.InProcess(doomed, site, app)
		response := b.Get("/")
		go func() {
			defer close(done)
			check(response)
		}()
		if <-done; !doomed.failed {
			t.Errorf("the check of %s passed", name)
		}
	}
}
