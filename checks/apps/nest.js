// A NestJS app with a gateway. The decorators are called by hand, so that it needs no compiler.

import 'reflect-metadata'
import { Controller, Get, Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { ExpressAdapter } from '@nestjs/platform-express'
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets'

import { createServer } from '../../dist/index.js'

class Greeter {
  hello() {
    return 'hello'
  }

  double(_, number) {
    return number * 2
  }
}

function decorate(name, decorator) {
  decorator(Greeter.prototype, name, Object.getOwnPropertyDescriptor(Greeter.prototype, name))
}

decorate('hello', Get())
decorate('double', SubscribeMessage('double'))
Controller()(Greeter)
WebSocketGateway()(Greeter)

class App {}
Module({ controllers: [Greeter], providers: [Greeter] })(App)

class RacklineAdapter extends ExpressAdapter {
  initHttpServer() {
    this.httpServer = createServer(this.getInstance())
  }
}

const app = await NestFactory.create(App, new RacklineAdapter(), { logger: ['error', 'warn'] })
process.once('SIGTERM', () => app.close())
await app.listen(process.env.PORT, '127.0.0.1')
