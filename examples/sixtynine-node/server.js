// A SixtyNine relay, as docs/protocols/sixtynine.md defines it.
// Judge it with: conform run --target "node server.js"
'use strict';

const { randomUUID } = require('node:crypto');
const net = require('node:net');

const MAX_FRAME = 1 << 20; // bytes after the length
const MAX_QUEUED = 8 << 20; // bytes that wait for one client
const LINGER_MS = 5000; // how long a closing connection gets to take what is queued

/**
 * A message as it is written. JSON.stringify omits what is undefined.
 * @typedef {object} Message
 * @property {'INIT' | 'MESSAGE' | 'ERROR' | 'CLOSE'} payloadType
 * @property {string} [source]
 * @property {string} [destination]
 * @property {string} [payload]
 */

/** @type {Map<string, Client>} */
const holders = new Map();
const utf8 = new TextDecoder('utf-8', { fatal: true });

/**
 * Throws if the frame is no message.
 * @param {Buffer} frame The bytes after the length.
 * @returns {Message}
 */
function decode(frame) {
  const object = JSON.parse(utf8.decode(frame));
  if (!['INIT', 'MESSAGE', 'ERROR', 'CLOSE'].includes(object?.payloadType)) {
    throw new Error('expected an object with a known payloadType');
  }
  /** @type {Message} */
  const message = { payloadType: object.payloadType };
  for (const name of /** @type {const} */ (['source', 'destination', 'payload'])) {
    const value = object[name];
    if (typeof value === 'string') message[name] = value;
    else if (value !== undefined && value !== null) throw new Error(`${name} is not a string`);
  }
  return message;
}

/**
 * @param {Message} message
 * @returns {Buffer}
 */
function encode(message) {
  const json = Buffer.from(JSON.stringify(message));
  const length = Buffer.alloc(4);
  length.writeInt32BE(json.length);
  return Buffer.concat([length, json]);
}

/** One connection, and the id that it holds. */
class Client {
  /** @type {string | undefined} */
  id;
  unread = Buffer.alloc(0);

  /** @param {net.Socket} socket */
  constructor(socket) {
    this.socket = socket;
    socket.on('data', (/** @type {Buffer} */ chunk) => this.receive(chunk));
    socket.on('end', () => this.close());
    socket.on('error', () => this.release());
    socket.on('close', () => this.release());
  }

  /**
   * Cuts the stream into frames: a chunk may hold several, or part of one.
   * @param {Buffer} chunk
   */
  receive(chunk) {
    if (!this.socket.writable) return;
    this.unread = Buffer.concat([this.unread, chunk]);
    while (this.socket.writable && this.unread.length >= 4) {
      const length = this.unread.readInt32BE();
      if (length <= 0 || length > MAX_FRAME) {
        this.refuse(`a frame has 1 to ${MAX_FRAME} bytes, not ${length}`);
        return this.close();
      }
      if (this.unread.length < 4 + length) return;
      const frame = this.unread.subarray(4, 4 + length);
      this.unread = this.unread.subarray(4 + length);
      this.handle(frame);
    }
  }

  /** @param {Buffer} frame */
  handle(frame) {
    let message;
    try {
      message = decode(frame);
    } catch (error) {
      return this.refuse(`bad frame: ${error}`);
    }
    if (message.payloadType === 'INIT') this.init(message.source || this.id || randomUUID());
    else if (message.payloadType === 'CLOSE') this.close();
    else this.forward(message);
  }

  /** @param {string} id */
  init(id) {
    if (id !== this.id && holders.has(id)) return this.refuse('that id is taken');
    this.release();
    this.id = id;
    holders.set(id, this);
    this.answer({ payloadType: 'INIT', destination: id });
  }

  /** @param {Message} message A MESSAGE or an ERROR. */
  forward(message) {
    if (this.id === undefined) return this.refuse('send INIT first');
    if (message.source && message.source !== this.id) return this.refuse('source is not your id');
    const recipient = holders.get(message.destination ?? '');
    if (!recipient) return this.refuse('nobody holds that destination');
    if (!recipient.send({ ...message, source: this.id })) this.refuse('the recipient is not reading');
  }

  /**
   * @param {Message} message
   * @returns {boolean} Whether the message was queued.
   */
  send(message) {
    if (!this.socket.writable || this.socket.writableLength > MAX_QUEUED) return false;
    this.socket.write(encode(message));
    return true;
  }

  /**
   * Sends the relay's own message. A client with no room for it is dropped, so that nothing is lost silently.
   * @param {Message} message
   */
  answer(message) {
    if (!this.send(message)) this.socket.destroy();
  }

  /** @param {string} reason */
  refuse(reason) {
    this.answer({ payloadType: 'ERROR', destination: this.id, payload: reason });
  }

  /** Frees the id. Forgetting it keeps a later call from evicting its next holder. */
  release() {
    if (this.id !== undefined) holders.delete(this.id);
    this.id = undefined;
  }

  close() {
    this.release();
    this.socket.end();
    setTimeout(() => this.socket.destroy(), LINGER_MS);
  }
}

net
  .createServer({ noDelay: true }, (socket) => new Client(socket))
  .listen(Number(process.env.PORT || 5300), process.env.HOST || '127.0.0.1');
