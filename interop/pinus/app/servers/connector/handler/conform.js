// @ts-check
// The routes connector.conform.*.
'use strict';

/** @typedef {{__route__?: string, isNotify: boolean}} Body */
/** @typedef {{id: number}} Session */

class Conform {
  /** @param {any} app the pinus application */
  constructor(app) {
    this.app = app;
  }

  /** @param {Body} msg @param {Session} session */
  async echo(msg, session) {
    const body = { ...msg };
    delete body.__route__;
    if (!msg.isNotify) {
      return body;
    }
    this.app.components.__connector__.send(null, 'connector.conform.echo', body, [session.id], { type: 'push' }, () => {});
    return undefined;
  }

  /** @param {Body} msg @param {Session} session */
  async proto(msg, session) {
    return this.echo(msg, session);
  }

  /** @param {Body} _msg @param {Session} session */
  async kick(_msg, session) {
    this.app.sessionService.kickBySessionId(session.id, 'kick');
  }
}

exports.default = (/** @type {any} */ app) => new Conform(app);
