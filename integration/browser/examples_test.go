package browser_test

import (
	"net/http"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"testing"

	"github.com/chilogin/chilogin/integration/internal/chromium"
	"github.com/chilogin/chilogin/integration/internal/servers"
	"github.com/chilogin/chilogin/integration/internal/testapp"
)

const (
	firstPassword   = "correct horse battery staple"
	changedPassword = "another long password"
)

// An example is a program in the folder examples that has a form to change the password.
type example struct {
	args     []string
	username string
	// enter logs the user in. A program that has mails prints them.
	enter func(b *chromium.Tab, site string, program *servers.Process)
	// form is the page that changes the password, and home is where that leads.
	form, home string
}

var examples = map[string]example{
	"demo":     {nil, "ada", logInToDemo, "/account/password", "/account"},
	"tutorial": {[]string{"-dev"}, "ada@example.com", signUpToTutorial, "/password", "/"},
}

func logInToDemo(b *chromium.Tab, site string, _ *servers.Process) {
	b.Visit(site + "/auth/login")
	b.LogIn("ada", firstPassword)
}

func signUpToTutorial(b *chromium.Tab, site string, program *servers.Process) {
	b.Visit(site + "/auth/email/sign-up")
	b.Fill("#address", "ada@example.com")
	b.Follow("button.primary")
	b.Await("the mail", func() bool { return mailedCode.MatchString(program.Output()) })
	b.Fill("#code", mailedCode.FindString(program.Output()))
	b.Follow("button.primary")
}

// start runs the program in a folder of its own, and returns a proxy for it.
func (e example) start(t *testing.T, program string) (http.Handler, *servers.Process) {
	addr := servers.Loopback(servers.FreePort(t))
	process := servers.Start(t, servers.Command{Path: program, Args: append([]string{"-addr", addr}, e.args...), Dir: t.TempDir(), Ready: servers.Listening(addr)})
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: addr})
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	return proxy, process
}

func TestDoubleClickChangesThePasswordInTheExamples(t *testing.T) {
	t.Parallel()
	group, programs := chromium.NewGroup(t), t.TempDir()
	defer group.Wait()
	servers.Run(t, servers.Command{Path: "go", Args: []string{"build", "-o", programs, "./demo", "./tutorial"}, Dir: "../../examples"})

	for name, e := range examples {
		for _, moment := range []testapp.Moment{testapp.WhileTheAppWorks, testapp.BeforeTheAnswer, testapp.BeforeTheNextPage} {
			for mode, hasScript := range chromium.ScriptModes {
				if hasScript && moment == testapp.WhileTheAppWorks {
					continue // A browser that sends the form once does not hang up.
				}
				group.Run(name+" "+string(moment)+" "+mode, func(t *testing.T) {
					proxy, process := e.start(t, filepath.Join(programs, name))
					network, b := testapp.NewNetwork(proxy), chromium.OpenLight(t)
					site := chromium.Serve(t, "app.test", network)
					b.AllowScript(hasScript)
					e.enter(b, site, process)

					b.Visit(site + e.form)
					b.WantScript(hasScript)
					b.Fill("[name=password]", changedPassword)
					click := b.ClickOn("form:has([name=password]) button")
					chromium.Eval[bool](b, testapp.StopClock)
					b.LeaveBy(func() { network.PressTwice(t, moment, hasScript, func() { chromium.Run(b, click) }) })
					b.Want(site+e.home, "Your password is changed")

					b.Visit(site + e.home)
					b.Want(site+e.home, e.username)
					b.ForgetCookies()
					b.Visit(site + "/auth/login")
					b.LogIn(e.username, changedPassword)
					b.Want(site+e.home, e.username)
				})
			}
		}
	}
}
