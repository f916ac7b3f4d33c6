// Package chromium drives Chromium for tests, as a person would use it.
package chromium

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"net/http/httptest"
	"os"
	"os/exec"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/chilogin/chilogin/integration/internal/servers"
)

// patience bounds each step. It is generous because the machine may be busy.
const patience = time.Minute

// A Browser is a running browser.
type Browser struct {
	ctx  context.Context
	kill context.CancelFunc
}

func find(t *testing.T) string {
	t.Helper()
	if testing.Short() {
		t.Skip("starts a browser")
	}
	return servers.Program(t, "chromium", "chromium",
		"/usr/bin/chromium-browser", "/usr/bin/google-chrome", "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome")
}

// Launch starts a process of its own on a profile folder, for tests of what outlasts a restart.
func Launch(t *testing.T, profile string) *Browser {
	t.Helper()
	browser, err := launch(find(t), profile)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(browser.kill)
	return browser
}

// launch starts a browser that resolves localhost and names under it or under .test to loopback, and no others.
func launch(path, profile string) (*Browser, error) {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.UserDataDir(profile), chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP *.test 127.0.0.1, MAP localhost 127.0.0.1, MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("ignore-certificate-errors-spki-list", testKeyHash()),
		chromedp.Flag("allow-pre-commit-input", true), // Otherwise a click is lost if it comes before the page's first frame.
		// The first two are chromedp's. With the others, each new window loads two hidden pages for its address bar.
		chromedp.Flag("disable-features", "Translate,BlinkGenPropertyTrees,WebUIOmniboxPopup,WebUIOmniboxAimPopup"),
		chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("accept-lang", "en-US"),
	)
	allocator, kill := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, cancel := chromedp.NewContext(allocator)
	c := &Browser{ctx, func() { cancel(); kill() }}
	watchdog := time.AfterFunc(2*patience, c.kill)
	defer watchdog.Stop()
	if err := chromedp.Do(ctx); err != nil {
		c.kill()
		return nil, err
	}
	return c, nil
}

// testKeyHash names the key that all of httptest's servers share.
func testKeyHash() string {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	hash := sha256.Sum256(server.Certificate().RawSubjectPublicKeyInfo)
	return base64.StdEncoding.EncodeToString(hash[:])
}

// Quit closes the browser as its user would, so that it saves its cookies.
func (c *Browser) Quit() error {
	defer c.kill()
	ctx, cancel := context.WithTimeout(c.ctx, patience)
	defer cancel()
	return chromedp.Cancel(ctx)
}

// A sharedBrowser is one process for many tests, which starts when the first needs it.
type sharedBrowser struct {
	once    sync.Once
	profile string
	browser *Browser
	err     error
}

var whole, light sharedBrowser

// Open returns a tab with cookies and caches of its own. To save time, all are in one process.
func Open(t *testing.T, options ...chromedp.ContextOption) *Tab {
	t.Helper()
	return whole.open(t, find(t), options...)
}

// OpenLight is Open in Chromium's headless shell, which has the same engine and network stack, and needs half the CPU
// because it draws no window around a page. It lacks the back-forward cache, the password manager and the
// dialogs for passkeys, so tests of those need Open. Without the shell, it uses the whole browser.
func OpenLight(t *testing.T) *Tab {
	t.Helper()
	path := find(t)
	// Debian's command of this name is a script that stays the shell's parent, so killing that would leave the shell running.
	if shell, err := exec.LookPath("/usr/lib/chromium/chromium-headless-shell"); err == nil {
		path = shell
	}
	b := light.open(t, path)
	b.isLight = true
	return b
}

func (s *sharedBrowser) open(t *testing.T, path string, options ...chromedp.ContextOption) *Tab {
	t.Helper()
	s.once.Do(func() {
		if s.profile, s.err = os.MkdirTemp("", "chilogin-"); s.err == nil {
			s.browser, s.err = launch(path, s.profile)
		}
	})
	if s.err != nil {
		t.Fatal(s.err)
	}
	return s.browser.NewTab(t, append(options, chromedp.WithNewBrowserContext())...)
}

// Main runs the tests, and then ends the processes that Open and OpenLight started. Call it from TestMain.
func Main(m *testing.M) {
	m.Run()
	for _, s := range []*sharedBrowser{&whole, &light} {
		if s.browser != nil {
			_ = s.browser.Quit() // it is killed in any case
		}
		_ = os.RemoveAll(s.profile)
	}
}
