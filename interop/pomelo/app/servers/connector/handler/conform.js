// @ts-check
// The routes connector.conform.*.
'use strict';

/** @typedef {{__route__?: string, isNotify: boolean}} Body */
/** @typedef {{id: number}} Session */
/** @typedef {(error: null, response?: object) => void} Next */

/** @param {any} app the pomelo application */
module.exports = (app) => {
  /** @type {(msg: Body, session: Session, next: Next) => void} */
  const echo = (msg, session, next) => {
    const { __route__: route, ...body } = msg;
    if (msg.isNotify) {
      app.components.__connector__.send(null, route, body, [session.id], { type: 'push' }, () => next(null));
    } else {
      next(null, body);
    }
  };
  /** @type {typeof echo} */
  const kick = (_msg, session, next) => app.sessionService.kickBySessionId(session.id, () => next(null));
  return { echo, proto: echo, kick };
};
