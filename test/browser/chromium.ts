import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';

const PACKAGE = fileURLToPath(new URL('../..', import.meta.url));

function findChromium() {
  const folders = (process.env.PATH ?? '').split(path.delimiter);
  const candidates = folders.flatMap((folder) =>
    ['chromium', 'chromium-browser', 'google-chrome'].map((name) => path.join(folder, name)),
  );
  const found = process.env.CHROMIUM ?? candidates.find((file) => fs.existsSync(file));
  if (!found) throw new Error('Install Chromium, or set CHROMIUM to its path');
  return found;
}

/** Serves dist/ as it is, and the page that the query holds. */
function serve(request, response) {
  const { pathname, searchParams } = new URL(request.url, 'http://127.0.0.1');
  const file = path.join(PACKAGE, pathname);
  if (pathname === '/')
    response.setHeader('content-type', 'text/html').end(`<!doctype html>${searchParams.get('html')}`);
  else if (!pathname.startsWith('/dist/') || !fs.existsSync(file)) response.writeHead(404).end();
  else response.setHeader('content-type', 'text/javascript').end(fs.readFileSync(file));
}

/** The file that the package's `exports` give a browser for `subpath`. */
export function browserFile(subpath) {
  const { exports } = JSON.parse(fs.readFileSync(path.join(PACKAGE, 'package.json'), 'utf8'));
  return exports[subpath].import.browser.slice(1);
}

/** Starts Chromium for the tests of one file. Returns the way to open a page, whose uncaught errors fail the test. */
export function useChromium() {
  const server = http.createServer(serve);
  let browser: Awaited<ReturnType<typeof chromium.launch>>;
  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    browser = await chromium.launch({
      executablePath: findChromium(),
      args: [
        '--disable-gpu',
        '--disable-quic',
        '--no-first-run',
        '--disable-background-networking',
        '--disable-component-update',
        '--disable-sync',
        '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      ],
    });
  });
  afterAll(async () => {
    await browser?.close();
    server.close();
  });
  return async (html) => {
    const page = await browser.newPage();
    const errors = [];
    page.on('pageerror', (error) => errors.push(error.message));
    onTestFinished(async () => {
      await page.close();
      expect(errors).toEqual([]);
    });
    await page.goto(`http://127.0.0.1:${server.address().port}/?html=${encodeURIComponent(html)}`);
    return page;
  };
}
