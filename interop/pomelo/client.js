// @ts-check
// An echo client of $HOST:$PORT, on the browser client in pomelo's project template.
'use strict';

const fs = require('node:fs');
const vm = require('node:vm');
const Socket = require('ws');

/** Gives the client what a browser's WebSocket would: ArrayBuffers. */
class BrowserSocket {
  /** @param {string} url */
  constructor(url) {
    /** @type {Record<string, (event?: object) => void>} */
    const handlers = /** @type {any} */ (this);
    this.socket = new Socket(url, { perMessageDeflate: false });
    this.socket.on('open', () => handlers.onopen());
    this.socket.on('message', (/** @type {Buffer} */ data) => handlers.onmessage({ data: new Uint8Array(data).buffer }));
    this.socket.on('error', (/** @type {Error} */ error) => handlers.onerror(error));
    this.socket.on('close', () => handlers.onclose({}));
  }

  /** @param {ArrayBuffer} data */
  send(data) {
    this.socket.send(Buffer.from(data), { binary: true }, () => {});
  }

  close() {
    this.socket.close();
  }
}

/** @type {Record<string, any>} */
const window = { WebSocket: BrowserSocket, console, setTimeout, clearTimeout };
window.window = window;
const bundle = fs.readFileSync(require.resolve('pomelo/template/web-server/public/js/lib/build/build.js'), 'utf8');
vm.runInNewContext(`${bundle}\nrequire('boot');`, window);

// A browser reports an exception in a handler and goes on.
process.on('uncaughtException', (error) => console.error(error));

const { pomelo } = window;
const ownEvents = new Set(['close', 'error', 'io-error', 'heartbeat timeout', 'onKick']);
pomelo.emit = (/** @type {string} */ route, /** @type {object} */ body) => {
  if (!ownEvents.has(route)) {
    pomelo.request(route, body, (/** @type {object} */ response) => pomelo.notify(route, response));
  }
};
pomelo.init({ host: process.env.HOST ?? '127.0.0.1', port: process.env.PORT ?? '3010', user: {} });
